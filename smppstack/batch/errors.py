from smppstack.root_error import SmppstackError


class StoreError(SmppstackError):
    """A job's store cannot be opened, read or written. Nothing is sent that it has not recorded."""


class JobChanged(SmppstackError):
    """The input or the account is not the job's, so that going on could text people twice."""
