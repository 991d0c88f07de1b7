"""How long this thread has had work to do."""

from pathlib import Path
from time import thread_time


def busy_time() -> float:
    """CPU time. Linux adds the time spent waiting for a core, or a crowded machine would pass for idle."""
    try:
        waited = int(Path("/proc/thread-self/schedstat").read_bytes().split()[1]) / 1e9
    except (OSError, ValueError, IndexError):
        waited = 0.0
    return thread_time() + waited
