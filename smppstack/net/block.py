"""`asynccontextmanager` for the entry points, whose misuse should name its cure."""

from collections.abc import AsyncIterator, Callable
from contextlib import AbstractAsyncContextManager, asynccontextmanager
from functools import wraps
from types import TracebackType
from typing import Generic, NoReturn, ParamSpec, TypeVar

from smppstack.model.secret import Concealed

P = ParamSpec("P")
T = TypeVar("T")


class Block(Generic[T]):
    """An async context manager that raises with its `cure` when it is used in any other way."""

    def __init__(self, inner: AbstractAsyncContextManager[T], cure: str) -> None:
        self._inner = inner
        self._cure = cure

    async def __aenter__(self) -> T:
        with Concealed():
            return await self._inner.__aenter__()

    async def __aexit__(
        self, kind: type[BaseException] | None, error: BaseException | None, traceback: TracebackType | None
    ) -> bool | None:
        return await self._inner.__aexit__(kind, error, traceback)

    def _refuse(self, *_: object) -> NoReturn:
        raise TypeError(self._cure)

    __await__ = __enter__ = __exit__ = _refuse

    def __getattr__(self, name: str) -> NoReturn:
        raise AttributeError(name if name.startswith("_") else f"there is no {name!r} yet: {self._cure}")


def block(
    cure: str,
) -> Callable[[Callable[P, AsyncIterator[T]]], Callable[P, AbstractAsyncContextManager[T]]]:
    """Whoever awaits the result, enters it with a plain `with`, or uses it unentered, is told `cure`."""

    def decorate(function: Callable[P, AsyncIterator[T]]) -> Callable[P, AbstractAsyncContextManager[T]]:
        make = asynccontextmanager(function)

        @wraps(function)
        def call(*args: P.args, **kwargs: P.kwargs) -> AbstractAsyncContextManager[T]:
            with Concealed():
                return Block(make(*args, **kwargs), cure)

        return call

    return decorate
