"""What the shared suite needs to know of each gateway. Each test_gateway.py names its own `INTERFACE`."""

from importlib import import_module
from pathlib import Path

HERE = Path(__file__).parent
INTERFACES = [
    import_module(".".join(("tests.gateways", *file.relative_to(HERE).with_suffix("").parts))).INTERFACE
    for file in sorted(HERE.rglob("test_gateway.py"))
]
