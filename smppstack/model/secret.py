"""Keeping passwords out of tracebacks, whose local variables error trackers send off."""

import sys
from traceback import format_tb
from types import TracebackType

from smppstack.errors import SmppstackError


class Concealed:
    """An error that leaves `with Concealed():` loses the frames of that function and of all that it called.

    So do the errors that caused it. Put it in the outermost function of ours that holds a password or
    a URL. An error that we did not foresee keeps those frames as a note, in text and without variables.
    """

    def __enter__(self) -> None:
        # What the caller is handling becomes the context of our errors, and is not ours to change.
        self._callers = sys.exception()

    def __exit__(self, kind: object, error: BaseException | None, traceback: TracebackType | None) -> None:
        callers, self._callers = self._callers, None
        conceal(error, callers)


def conceal(error: BaseException | None, spared: BaseException | None = None) -> None:
    """What `Concealed` does. Compiled code must call this, since its `with` puts the frames back."""
    seen = {id(None), id(spared)}
    is_foreseen = isinstance(error, SmppstackError) or not isinstance(error, Exception)
    chain = [error]
    while chain:
        one = chain.pop()
        if one is None or id(one) in seen:
            continue
        seen.add(id(one))
        if not is_foreseen and one.__traceback__ is not None:
            one.add_note("It was raised in:\n" + "".join(format_tb(one.__traceback__)).rstrip())
        one.__traceback__ = None
        chain += (one.__cause__, one.__context__)
        if isinstance(one, BaseExceptionGroup):
            chain += one.exceptions
