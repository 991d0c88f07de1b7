"""What the shared suite needs to know of each gateway. Each test_VENDOR.py names its own `INTERFACE`."""

import re
from importlib import import_module
from pathlib import Path

INTERFACES = [
    import_module(f"tests.gateways.{file.stem}").INTERFACE
    for file in sorted(Path(__file__).parent.glob("test_*.py"))
    if re.search("^INTERFACE = ", file.read_text("utf-8"), re.MULTILINE)
]
