"""Fuzzes our readers and link machines with atheris, one at a time. See docs/limits.md."""

import argparse
import os
import re
import subprocess
import sys
from pathlib import Path

from tests.fuzz.target import ROOT
from tests.fuzz.targets import TARGETS

# For starting, and for running the corpus that earlier runs left.
GRACE = 300
CAPS = ("-timeout=25", "-rss_limit_mb=2048", "-print_final_stats=1")


def fuzz(name, build, seconds, folder):
    """Returns whether all is well. The builds share a corpus, so the pure one's coverage guides both."""
    for part in ("corpus", "findings"):
        (folder / part).mkdir(parents=True, exist_ok=True)
    # What an earlier run found is tried again, and counts only if it still fails.
    for file in (folder / "findings").iterdir():
        file.unlink() if file.suffix else file.replace(folder / "corpus" / file.name)
    command = [sys.executable, "-m", "tests.fuzz.one", name, folder, f"-max_total_time={seconds}", *CAPS]
    environment = os.environ | {"SMPPSTACK_PURE": str(int(build == "pure"))}
    log = folder / f"{build}.log"
    with log.open("wb") as output:
        try:
            done = subprocess.run(
                command, cwd=ROOT, env=environment, stdout=output, stderr=output, timeout=seconds + GRACE
            )
            has_ended_well = done.returncode == 0
        except subprocess.TimeoutExpired:
            has_ended_well = False
    runs, edges = (re.findall(r"#(\d+)\s.* cov: (\d+)", log.read_text(errors="replace")) or [(0, 0)])[-1]
    # Without coverage it would only seem to fuzz.
    has_ended_well &= int(edges) > 0
    found = sorted(file for file in (folder / "findings").iterdir() if not file.suffix)
    print(f"{name:16}{build:10}{int(runs):10,} runs{int(edges):8,} edges{len(found):4} findings", flush=True)
    for file in found + [log] * (not has_ended_well):
        print(f"    {file}", flush=True)
    return has_ended_well and not found


def is_compiled():
    command = [sys.executable, "-m", "smppstack", "--version"]
    return b"(compiled)" in subprocess.check_output(command, env=os.environ | {"SMPPSTACK_PURE": "0"})


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.fuzz", description=__doc__)
    parser.add_argument("targets", nargs="*", metavar="TARGET", help=f"of {', '.join(TARGETS)} (all)")
    parser.add_argument("--seconds", type=int, default=30, help="for each target and build (30)")
    parser.add_argument("--build", choices=("pure", "compiled"), help="(both)")
    parser.add_argument("--folder", type=Path, default=ROOT / "build/fuzz", help="for corpora and findings")
    parser.add_argument("--replay", type=Path, metavar="FILE", help="run one input, without atheris")
    args = parser.parse_args()
    if unknown := set(args.targets) - set(TARGETS):
        parser.error(f"there is no target {unknown.pop()}")
    if args.seconds < 1:
        parser.error("--seconds must be 1 or more")
    if args.replay:
        if len(args.targets) != 1:
            parser.error("--replay needs one target")
        TARGETS[args.targets[0]].run(args.replay.read_bytes())
        return 0
    if args.build != "pure" and not is_compiled():
        parser.error("smppstack is not compiled; run `make fuzz`, or give --build pure")
    outcomes = [
        fuzz(name, build, args.seconds, args.folder.resolve() / name)
        for name in args.targets or TARGETS
        for build in ("pure", "compiled")[: 1 + TARGETS[name].has_compiled_code]
        if args.build in (None, build)
    ]
    return int(not all(outcomes))


if __name__ == "__main__":
    sys.exit(main())
