"""Jobs that can be killed at any moment, and go on without texting anyone twice."""

from smppstack.batch.errors import JobChanged
from smppstack.batch.job import Job, open_job
from smppstack.batch.lists import InputError
from smppstack.batch.preview import DryRun, DryRunSummary, Preview, dry_run
from smppstack.batch.reading import StoreReader, read_store
from smppstack.batch.roles import listen, remove_job, work
from smppstack.batch.summary import RowResult, Summary
from smppstack.store.errors import StoreError

__all__ = [
    "DryRun",
    "DryRunSummary",
    "InputError",
    "Job",
    "JobChanged",
    "Preview",
    "RowResult",
    "StoreError",
    "StoreReader",
    "Summary",
    "dry_run",
    "listen",
    "open_job",
    "read_store",
    "remove_job",
    "work",
]
