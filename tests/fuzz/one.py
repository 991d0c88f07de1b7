"""Fuzzes one target in this process: `python -m tests.fuzz.one TARGET FOLDER [LIBFUZZER'S FLAGS]`."""

import ast
import gc
import sys
import traceback
from contextlib import suppress
from hashlib import sha1
from pathlib import Path
from random import Random
from types import FunctionType

import atheris

from tests.fuzz.target import NEXT, ROOT
from tests.fuzz.targets import TARGETS

OURS = tuple(str(ROOT / package) for package in ("smppstack", "ucp", "codecs"))
# Their branches decide what of an input reaches us.
LIBRARIES = ("/email/", "/zipfile", "/h11/")


def instrument():
    """By function, since atheris's import hook comes after the one that SMPPSTACK_PURE installs."""
    for function in [one for one in gc.get_objects() if type(one) is FunctionType]:
        file = function.__code__.co_filename
        is_wanted = file.startswith(OURS) or any(library in file for library in LIBRARIES)
        if is_wanted and "<locals>" not in function.__qualname__:
            atheris.instrument_func(function)


def dictionary(target):
    words = {NEXT}
    for file in (file for pattern in target.sources for file in ROOT.glob(pattern)):
        for node in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(node, ast.Constant) and isinstance(node.value, str | bytes):
                words.add(
                    node.value if isinstance(node.value, bytes) else node.value.encode(errors="replace")
                )
    escaped = ("".join(f"\\x{octet:02x}" for octet in word) for word in sorted(words) if 0 < len(word) < 32)
    return "".join(f'"{word}"\n' for word in escaped)


def mutate(data, most, seed):
    """libFuzzer seldom repeats a piece often enough to reach a limit, such as that on an int's digits."""
    random = Random(seed)
    if not data or random.random() < 0.9:
        return atheris.Mutate(data, min(most, len(data) + 256))
    at, size = random.randrange(len(data)), random.choice([1, 1, 2, 4, random.randint(1, 40)])
    repeats = min(random.choice([2, 20, 80, 300, 4400]), max(0, most - len(data)) // size)
    return (data[:at] + data[at : at + size] * repeats + data[at:])[:most]


def keep(error, data, folder):
    """One input for each kind of fault, so that the first does not hide the rest."""
    while isinstance(error, BaseExceptionGroup):
        error = error.exceptions[0]
    places = [(frame.f_code.co_filename, line) for frame, line in traceback.walk_tb(error.__traceback__)]
    kind = (type(error), [place for place in places if place[0].startswith(str(ROOT))][-1:])
    file = folder / f"fault-{sha1(repr(kind).encode()).hexdigest()[:8]}"
    if not file.exists():
        file.write_bytes(data)
        file.with_suffix(".txt").write_text("".join(traceback.format_exception(error)), errors="replace")


def main(name, folder, *flags):
    target, folder = TARGETS[name], Path(folder)
    corpus, findings = folder / "corpus", folder / "findings"
    seeds = list(target.seeds())
    for seed in seeds:
        (corpus / sha1(seed).hexdigest()).write_bytes(seed)
        # This loads what is imported only when it is needed.
        with suppress(Exception):
            target.run(seed)
    (folder / "dictionary").write_text(dictionary(target))
    instrument()

    def run(data):
        try:
            target.run(data)
        except Exception as error:
            keep(error, data, findings)

    longest = 5000 + max(map(len, seeds))
    own = [f"-dict={folder / 'dictionary'}", f"-artifact_prefix={findings}/", f"-max_len={longest}"]
    atheris.Setup([name, str(corpus), *own, *flags, "-len_control=0"], run, custom_mutator=mutate)
    atheris.Fuzz()


if __name__ == "__main__":
    main(*sys.argv[1:])
