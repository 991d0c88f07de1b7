"""With SMPPSTACK_PURE=1, our compiled modules are passed over for their sources.

Each of our packages imports this one's before anything else.
"""

import os
import sys
from collections.abc import Sequence
from importlib.machinery import SOURCE_SUFFIXES, FileFinder, ModuleSpec, SourceFileLoader


class _SourceFinder:
    """Finds our modules by their .py files alone."""

    @staticmethod
    def find_spec(name: str, path: Sequence[str] | None, target: object = None) -> ModuleSpec | None:
        if path and name.partition(".")[0] in ("smscodecs", "ucp", "smppstack"):
            return FileFinder(path[0], (SourceFileLoader, SOURCE_SUFFIXES)).find_spec(name)
        return None


if os.environ.get("SMPPSTACK_PURE", "") not in ("", "0"):
    sys.meta_path.insert(0, _SourceFinder())
