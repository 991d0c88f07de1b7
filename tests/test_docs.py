"""Every Python example in the README and the docs runs, and prints what its comments say."""

import re
import runpy
import subprocess
import sys
from pathlib import Path

import httpx
import pytest

from tests.support.smsc import until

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
    assert re.search(r"accepted\D+\d{3}\D+1,000", run(ROOT / "examples" / "demo.py", cwd=tmp_path))


def test_the_trio_example(tmp_path):
    lines = run(ROOT / "examples" / "trio_replies.py", cwd=tmp_path).splitlines()
    assert lines == [f"accepted You wrote: Simulated message {n}" for n in (1, 2, 3)]


@pytest.mark.anyio
async def test_the_fastapi_example(smsc, monkeypatch):
    monkeypatch.setenv("SMPPSTACK_URL", smsc.url)
    service = runpy.run_path(ROOT / "examples" / "fastapi_service.py")
    app, text = service["app"], {"to": "+447700900123", "text": "Hi"}
    web = httpx.AsyncClient(transport=httpx.ASGITransport(app), base_url="http://service")
    async with app.router.lifespan_context(app), web:
        await web.put("/texts/a", json=text)
        await until(lambda: service["states"]["a"] == "delivered")
        assert (await web.put("/texts/a", json=text)).json() == {"state": "delivered"}
        assert (await web.put("/texts/b", json=text | {"to": "nobody"})).status_code == 422
    assert [sms.text for sms in smsc.messages] == ["Hi"]
