"""PDUs written and read a second, against smpp34's Rust codec. `python codec.py` prints one build's."""

import json
import os
import subprocess
import sys
import timeit

from report import BUILDS, show

TEXT = b"Your code is 123456. It is valid for ten minutes."


def rates():
    import smpp34

    from smppstack.smpp import kernels, tuned

    origin, options = b"\0" + tuned.write_address("12345", 1, 1), tuned.write_options()

    def ours():
        return kernels.write_frame(
            4, 0, 1, kernels.write_submit(origin, 1, 1, "447700900123", options, TEXT, b"")
        )

    def theirs():
        return smpp34.SubmitSm(
            source_addr="12345", destination_addr="447700900123", short_message=TEXT
        ).encode()

    def our_fields():
        read = tuned.read_short_message(frame)
        return read.source_addr, read.destination_addr, read.short_message

    def their_fields():
        read = smpp34.decode(frame)
        return read.source_addr, read.destination_addr, read.short_message

    frame = ours()
    assert our_fields() == their_fields() == ("12345", "447700900123", TEXT)
    works = (ours, theirs, our_fields, their_fields)
    return [50_000 / min(timeit.repeat(work, number=50_000, repeat=5)) for work in works]


def main():
    for build, environment in BUILDS.items():
        measured = json.loads(
            subprocess.check_output([sys.executable, __file__], env=os.environ | environment)
        )
        for verb, (own, peer) in (("written", measured[:2]), ("read", measured[2:])):
            show(f"submit_sm {verb}, {build}", f"{own:11,.0f}/s {own / peer:5.2f}x of {peer:,.0f}/s")


if __name__ == "__main__":
    print(json.dumps(rates()))
