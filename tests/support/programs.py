"""Programs of other authors that the tests check us against."""

import shutil
import subprocess
import tempfile
from pathlib import Path
from xml.etree import ElementTree

import pytest

from smppstack.engine import send_queue

IS_COMPILED = not send_queue.__file__.endswith(".py")


def require(program, package=None):
    path = shutil.which(program)
    if path is None:
        pytest.skip(f"{program} is not installed (Debian package {package or program})")
    return path


def dissect(packets, protocol, *options):
    """What tshark reads in each packet: a dict from field name to the list of its values."""
    require("tshark")
    with tempfile.TemporaryDirectory() as folder:
        dump, capture = Path(folder, "packets.txt"), Path(folder, "packets.pcap")
        dump.write_text("".join(f"000000 {packet.hex(' ')}\n" for packet in packets))
        subprocess.run(
            ["text2pcap", "-q", "-T", "40000,2775", dump, capture], check=True, capture_output=True
        )
        command = ["tshark", "-n", "-r", capture, "-d", f"tcp.port==2775,{protocol}", "-T", "pdml", *options]
        pdml = subprocess.run(command, check=True, capture_output=True).stdout
    read = []
    for packet in ElementTree.fromstring(pdml).iter("packet"):
        fields = {}
        for element in packet.iter():
            fields.setdefault(element.get("name"), []).append(element.get("show"))
        read.append(fields)
    assert len(read) == len(packets)
    return read
