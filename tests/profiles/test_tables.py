"""Each row of a vendor's page names its test, and each test has its row."""

import re

import pytest

from tests.profiles.rigs import ROOT


@pytest.mark.parametrize("vendor", ["mgage", "link"])
def test_rows_and_tests_match(vendor):
    rules = (ROOT / f"docs/{vendor}.md").read_text("utf-8").split("\n## Rules\n")[1].split("\n## ")[0]
    rows = [line for line in rules.splitlines() if line.startswith("|")][2:]
    source = (ROOT / f"tests/profiles/test_{vendor}.py").read_text("utf-8")
    tests = re.findall(r"^(?:async )?def (test_\w+)", source, re.MULTILINE)
    assert [row.split("|")[-2].strip(" `") for row in rows] == tests
