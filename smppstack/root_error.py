"""The root of our errors. It stands apart because the wire code lies below the model."""


class SmppstackError(Exception):
    """The base of every error that smppstack raises or puts into a result."""
