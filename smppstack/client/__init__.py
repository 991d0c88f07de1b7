"""The client: the engine, driven over sockets on asyncio or trio."""
