"""The one error of this package."""


class CodecError(ValueError):
    """A text, address or header cannot be written or read as asked."""
