"""Every Python example in the README and the docs runs, and prints what its comments say."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
EXAMPLES = [
    pytest.param(code, id=f"{page.name}-{number}")
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    for number, code in enumerate(re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL), 1)
]


def run(*arguments, cwd):
    command = [sys.executable, "-X", "utf8", *arguments]
    done = subprocess.run(command, cwd=cwd, capture_output=True, encoding="utf-8", timeout=60)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize("code", EXAMPLES)
def test_example(code, tmp_path):
    expected = re.findall(r"# prints: (.*)", code)
    assert expected
    assert run("-c", code, cwd=tmp_path).splitlines() == expected


def test_demo(tmp_path):
    assert re.search(r"delivered\D+3,?000", run(ROOT / "examples" / "demo.py", cwd=tmp_path))
