"""Times smppstack and smpp34 against one cheap sink, and prints ratios. See docs/benchmarks.md."""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median
from typing import NamedTuple

HERE = Path(__file__).parent


class Run(NamedTuple):
    parts: int
    seconds: float
    peak_kib: int

    @property
    def rate(self) -> float:
        return self.parts / self.seconds


def race(sink: Path, name: str, count: int, window: int, mode: str = "plain") -> Run:
    with subprocess.Popen([sink, mode], stdout=subprocess.PIPE, text=True) as server:
        try:
            port = server.stdout.readline().strip()
            command = [sys.executable, HERE / "racers.py", name, port, str(count), str(window)]
            done = subprocess.run(command, capture_output=True, text=True, timeout=600)
            # A peer that stumbles while closing has still been timed by the sink.
            if done.returncode and (name != "smpp34" or "Traceback" in done.stderr):
                sys.exit(f"{name} failed: {done.stderr[-500:]}")
            parts, seconds = server.stdout.readline().split()
        finally:
            server.kill()
    if int(parts) < count:
        sys.exit(f"{name}: the sink saw {parts} of {count}")
    return Run(int(parts), float(seconds), int(done.stdout or 0))


def show(work: str, figure: str, target: str = "", is_met: bool | None = None) -> None:
    print(
        f"{work:42}{figure:36}{target:8}{'' if is_met is None else 'met' if is_met else 'MISSED'}", flush=True
    )


def speed(sink: Path, count: int, rounds: int) -> None:
    entries = [
        ("smpp34", 100),
        ("stream", 100),
        ("mixed", 100),
        ("lanes", 100),
        ("trio", 100),
        ("smpp34", 10),
        ("stream", 10),
    ]
    seen = {entry: [] for entry in entries}
    for _ in range(rounds):
        for name, window in entries:
            seen[name, window].append(
                race(sink, name, count, window, "receipts" if name == "mixed" else "plain")
            )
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


def limits(sink: Path) -> None:
    window, count = 10, 2000
    # The sink times from the first window to the last, which is one round trip short.
    share = (count - window) / race(sink, "stream", count, window, "late").seconds / (window / 0.02)
    show(f"20 ms of latency, window {window}", f"{share:.1%} of window / round trip", "90%", share >= 0.9)
    share = (count - 1) / race(sink, "paced", count, window).seconds / 500
    show("rate=500", f"{share:.1%} of the rate", "97%", 0.97 <= share <= 1)


def memory(sink: Path) -> None:
    small, large = (race(sink, "stream", count, 100).peak_kib / 1024 for count in (100_000, 1_000_000))
    show("peak RSS, 100,000 and a million", f"{small:.1f} and {large:.1f} MiB", "flat", large < small * 1.05)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=30_000)
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--only", choices=["speed", "limits", "memory"])
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        binary = Path(folder, "sink")
        subprocess.run(["cc", "-O2", "-o", binary, HERE / "sink.c"], check=True)
        if args.only in (None, "speed"):
            speed(binary, args.count, args.rounds)
        if args.only in (None, "limits"):
            limits(binary)
        if args.only in (None, "memory"):
            memory(binary)
