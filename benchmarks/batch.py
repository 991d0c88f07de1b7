"""Durable jobs: their speed, their growth with size, a rate that workers share, and SIGKILL."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from bisect import bisect_left
from contextlib import ExitStack, contextmanager
from datetime import datetime
from pathlib import Path
from statistics import median

from client import race
from report import show

# The same processes and the same audit as in the tests, at full size.
sys.path.append(str(Path(__file__).parents[1]))
from tests.support import jobs


@contextmanager
def scratch():
    """On the project's disk: the system's temporary folder may be memory, where a sync costs nothing."""
    with tempfile.TemporaryDirectory(dir=Path(__file__).parent) as folder:
        yield Path(folder)


def run_job(sink, count):
    """Rows a second as the sink saw them, the whole command's seconds, and its peak MiB."""
    with scratch() as folder, jobs.process(sink, stdout=subprocess.PIPE) as server:
        url = f"smpp://u:p@127.0.0.1:{server.stdout.readline().strip()}?window=100"
        command = (*jobs.SMPPSTACK, "batch", jobs.write_list(folder / "list.csv", count), "--url", url)
        began = time.perf_counter()
        with jobs.process(*command, "--from", "12345") as job:
            _, status, usage = os.wait4(job.pid, 0)
        whole = time.perf_counter() - began
        if status:
            sys.exit(f"the job of {count:,} rows failed")
        parts, seconds, _ = server.stdout.readline().split()
    if int(parts) != count:
        sys.exit(f"the sink saw {parts} of {count}")
    return count / float(seconds), whole, usage.ru_maxrss / 1024


def speed(sink, count, rounds):
    runs = [
        (count / race(sink, "smpp34", count, 100).seconds, run_job(sink, count)[0]) for _ in range(rounds)
    ]
    peer, ours = map(median, zip(*runs, strict=True))
    figure = f"{ours:9,.0f}/s {ours / peer:6.2f}x of {peer:,.0f}/s"
    show("a SQLite job against smpp34, window 100", figure, "1.5x", ours >= 1.5 * peer)


def growth(sink):
    (_, small, small_peak), (_, large, large_peak) = (run_job(sink, count) for count in (100_000, 1_000_000))
    figure = f"{small_peak:.1f} and {large_peak:.1f} MiB"
    show("its peak RSS, 100,000 and a million rows", figure, "flat", large_peak < small_peak * 1.1)
    show(
        "the whole command's time for each", f"{small:.1f} and {large:.1f} s", "linear", large < small * 11.5
    )


def shared_rate(rate, count):

    with (
        scratch() as folder,
        jobs.running_smsc(folder) as smsc,
        jobs.RedisServer(folder) as redis,
        ExitStack() as workers,
    ):
        where = ("--store", redis.url, "--url", f"{smsc.url}?rate={rate}&window=20")
        for _ in range(3):
            workers.enter_context(jobs.process(*jobs.SMPPSTACK, "worker", *where))
        batch = (*jobs.SMPPSTACK, "batch", jobs.write_list(folder / "list.csv", count), *where)
        subprocess.run(batch, check=True, capture_output=True)
        times = sorted(datetime.fromisoformat(entry["received_at"]).timestamp() for entry in smsc.entries())
    busiest = max(bisect_left(times, moment + 1) - place for place, moment in enumerate(times))
    share = (count - 1) / (times[-1] - times[0]) / rate
    figure = f"{share:.1%} of it; {busiest} in the busiest second"
    show(f"a batch and three workers, rate={rate}", figure, "95%", share >= 0.95 and busiest <= rate)


def has_redis():
    if not (found := shutil.which("redis-server")):
        show("workers on Redis", "skipped: redis-server is not installed")
    return found


def main(sink, count, rounds):
    speed(sink, count, rounds)
    growth(sink)
    if has_redis():
        shared_rate(100, 1500)
        shared_rate(500, 10_000)


def kills(count=100_000, times=10, window=100):
    runs = [("a SQLite job", jobs.kill_a_batch, times)]
    if has_redis():
        runs.append(("three workers", jobs.kill_workers, times + 1))
    for name, run, killed in runs:
        with scratch() as folder:
            outcomes, wrong = run(folder, count, times, window)
        figure = f"{outcomes['unknown']:,} unknown, {wrong or 'no fault'}"
        is_met = not wrong and outcomes["unknown"] <= killed * 2 * window
        show(f"{count:,} rows, {name}, {killed} kills", figure, "no fault", is_met)
