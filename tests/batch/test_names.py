import inspect

from smppstack import batch
from smppstack.batch import preview

METHODS = {
    "Job": ["rows", "run", "summary", "write_csv"],
    "StoreReader": ["inbound", "jobs", "rows", "summary", "unmatched", "write_csv"],
}


def test_the_public_names_stay_and_have_docstrings():
    classes = ["InputError", "Job", "JobChanged", "RowResult", "StoreError", "StoreReader", "Summary"]
    assert batch.__all__ == [*classes, "listen", "open_job", "read_store", "remove_job", "work"]
    assert preview.__all__ == ["DryRun", "DryRunSummary", "Preview"]
    for module in (batch, preview):
        for name in module.__all__:
            public = getattr(module, name)
            methods = [one for one, _ in inspect.getmembers(public, inspect.isroutine) if one in vars(public)]
            methods = [one for one in methods if not one.startswith("_")]
            assert methods == METHODS.get(name, [])
            assert all(one.__doc__ for one in (public, *(getattr(public, one) for one in methods)))
