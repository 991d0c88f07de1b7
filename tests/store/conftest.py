from tests.support.job_fixtures import anyio_backend, redis, send, shared_redis, stopped, store

__all__ = ["anyio_backend", "redis", "send", "shared_redis", "stopped", "store"]
