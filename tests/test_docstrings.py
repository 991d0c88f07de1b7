"""Each package, module and class of the source says what it is for."""

import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


@pytest.mark.parametrize("package", ["smppstack", "ucp", "codecs/smscodecs"])
def test_each_package_module_and_class_has_a_docstring(package):
    files = sorted((ROOT / package).rglob("*.py"))
    bare = [
        f"{file.relative_to(ROOT)}: {getattr(node, 'name', 'the module')}"
        for file in files
        for node in ast.walk(ast.parse(file.read_bytes()))
        if isinstance(node, ast.Module | ast.ClassDef) and not ast.get_docstring(node)
    ]
    assert files
    assert not bare, "\n".join(bare)
