"""The error of jobs. `InputError` is in lists/, and `StoreError` in the store."""

from smppstack.errors import SmppstackError


class JobChanged(SmppstackError):
    """The input or the account is not the job's, so that going on could text people twice."""
