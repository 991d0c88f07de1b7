"""smppstack and smpp34 as clients of one cheap sink."""

import subprocess
import sys
from pathlib import Path
from statistics import median
from typing import NamedTuple

from report import show

HERE = Path(__file__).parent


class Run(NamedTuple):
    parts: int
    seconds: float
    busiest_second: int
    peak_kib: int

    @property
    def rate(self) -> float:
        return self.parts / self.seconds


def race(sink: Path, name: str, count: int, window: int, mode: str = "") -> Run:
    mode = mode or {"mixed": "receipts", "ucp": "ucp"}.get(name, "plain")
    with subprocess.Popen([sink, mode], stdout=subprocess.PIPE, text=True) as server:
        try:
            port = server.stdout.readline().strip()
            command = [sys.executable, HERE / "racers.py", name, port, str(count), str(window)]
            done = subprocess.run(command, capture_output=True, text=True, timeout=600)
            # A peer that stumbles while closing has still been timed by the sink.
            if done.returncode and (name != "smpp34" or "Traceback" in done.stderr):
                sys.exit(f"{name} failed: {done.stderr[-500:]}")
            parts, seconds, busiest = server.stdout.readline().split()
        finally:
            server.kill()
    if int(parts) < count:
        sys.exit(f"{name}: the sink saw {parts} of {count}")
    return Run(int(parts), float(seconds), int(busiest), int(done.stdout or 0))


def speed(sink: Path, count: int, rounds: int) -> None:
    entries = [
        ("smpp34", 100),
        ("stream", 100),
        ("mixed", 100),
        ("lanes", 100),
        ("trio", 100),
        ("ucp", 100),
        ("smpp34", 10),
        ("stream", 10),
    ]
    seen = {entry: [] for entry in entries}
    for _ in range(rounds):
        for name, window in entries:
            seen[name, window].append(race(sink, name, count, window))
    rates = {entry: median(run.rate for run in runs) for entry, runs in seen.items()}
    rates["messages", 100] = median(count / run.seconds for run in seen["mixed", 100])
    for work, name, window, target in (
        ("smpp34", "smpp34", 100, None),
        ("smpp34", "smpp34", 10, None),
        ("send_many", "stream", 100, 5),
        ("send_many", "stream", 10, 3),
        ("concurrent await send", "lanes", 100, 2.5),
        ("mix with receipts, parts", "mixed", 100, 1.5),
        ("mix with receipts, messages", "messages", 100, 1.5),
        ("send_many on trio", "trio", 100, None),
    ):
        ratio = rates[name, window] / rates["smpp34", window]
        figure = f"{rates[name, window]:9,.0f}/s {ratio:6.2f}x"
        show(f"{work}, window {window}", figure, f"{target}x" if target else "", target and ratio >= target)
    share = rates["ucp", 100] / rates["stream", 100]
    show(
        "send_many on UCP, window 100",
        f"{rates['ucp', 100]:9,.0f}/s {share:7.0%} of SMPP",
        "50%",
        share >= 0.5,
    )


def limits(sink: Path) -> None:
    window, count = 10, 2000
    # The sink times from the first window to the last, which is one round trip short.
    share = (count - window) / race(sink, "stream", count, window, "late").seconds / (window / 0.02)
    show(f"20 ms of latency, window {window}", f"{share:.1%} of window / round trip", "90%", share >= 0.9)
    paced = race(sink, "paced", count, window)
    share = (count - 1) / paced.seconds / 500
    figure = f"{share:.1%} of it; {paced.busiest_second} in the busiest second"
    show("rate=500", figure, "97%", share >= 0.97 and paced.busiest_second <= 500)


def memory(sink: Path) -> None:
    for name, work in (("stream", "peak RSS"), ("mixed", "the same with receipts")):
        small, large = (race(sink, name, count, 100).peak_kib / 1024 for count in (100_000, 1_000_000))
        show(
            f"{work}, 100,000 and a million", f"{small:.1f} and {large:.1f} MiB", "flat", large < small * 1.05
        )
