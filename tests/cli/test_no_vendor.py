"""A new vendor must need no change to the commands or the load test, so they name none."""

import re
from pathlib import Path

import pytest

import smppstack
from smppstack.gateways.registry import GATEWAYS
from smppstack.profiles.loading import built_in_files

ROOT = Path(smppstack.__file__).parent
# A link is also one connection, so that vendor is known by how it is written.
NAMES = {*(scheme.partition("+")[0] for scheme in GATEWAYS), *built_in_files(), "t-mobile"} - {"link"}
VENDOR = re.compile(
    rf"(?i:{'|'.join(sorted(NAMES))}|link[+_. ]?(http|smtp|mobility))|\bLINK\b(?! =)(?<!Limit\.LINK)|\.link\b"
)


@pytest.mark.parametrize("package", ["cli", "bench"])
def test_no_vendor_is_named(package):
    lines = [
        (path.name, line)
        for path in (ROOT / package).rglob("*.py")
        for line in path.read_text("utf-8").splitlines()
    ]
    assert lines
    assert [(name, line) for name, line in lines if VENDOR.search(line)] == []


@pytest.mark.parametrize("line", ['vendor == "aweg"', "mGage", "LINK's mail", '"link+smtp"', "gateways.link"])
def test_the_search_finds_a_vendor(line):
    assert VENDOR.search(line)
