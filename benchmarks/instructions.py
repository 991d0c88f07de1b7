"""Instructions for each message, counted by callgrind. Unlike a rate, they hardly vary with the load."""

import os
import re
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

HERE = Path(__file__).parent
WORK = {"stream": ("send_many", "plain"), "mixed": ("mix with receipts", "receipts")}
# The difference between two runs leaves out the imports and the login.
FEW, MANY = 3_000, 33_000


def count(sink: Path, racer: str, mode: str, messages: int) -> int:
    with subprocess.Popen([sink, mode], stdout=subprocess.PIPE, text=True) as server:
        try:
            port = server.stdout.readline().strip()
            tool = ["valgrind", "--tool=callgrind", f"--callgrind-out-file={sink}.out"]
            command = [*tool, sys.executable, HERE / "racers.py", racer, port, str(messages), "100"]
            environment = os.environ | {"PYTHONHASHSEED": "0"}
            done = subprocess.run(command, capture_output=True, text=True, check=True, env=environment)
        finally:
            server.kill()
    return int(re.search(r"Collected : (\d+)", done.stderr)[1])


def main() -> None:
    with TemporaryDirectory() as folder:
        sink = Path(folder, "sink")
        subprocess.run(["cc", "-O2", "-o", sink, HERE / "sink.c"], check=True)
        for racer, (label, mode) in WORK.items():
            few, many = (count(sink, racer, mode, messages) for messages in (FEW, MANY))
            print(f"{label}: {(many - few) / (MANY - FEW):,.0f} instructions a message")


if __name__ == "__main__":
    main()
