"""The background event loop on which blocking clients run the asyncio one."""

from __future__ import annotations

import asyncio
import functools
import os
import threading
from collections.abc import AsyncIterator, Callable, Coroutine, Iterator
from typing import Any, Concatenate, Generic, ParamSpec, TypeVar, cast

from ._streams import Paged

_A = TypeVar("_A")
_A_co = TypeVar("_A_co", covariant=True)
_P = ParamSpec("_P")
_T = TypeVar("_T")


class _Runner:
    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self._starting = threading.Lock()
        self._loop: asyncio.AbstractEventLoop | None = None

    def run(self, coroutine: Coroutine[Any, Any, _T]) -> _T:
        with self._starting:
            if self._loop is None:
                self._loop = asyncio.new_event_loop()
                threading.Thread(target=self._loop.run_forever, name="graphd", daemon=True).start()
        future = asyncio.run_coroutine_threadsafe(coroutine, self._loop)
        try:
            return future.result()
        except BaseException:  # KeyboardInterrupt above all
            future.cancel()
            raise


_runner = _Runner()
run = _runner.run
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_runner.reset)  # a new loop also means new connections


class Wrapper(Generic[_A_co]):
    _inner: _A_co


def blocking(
    method: Callable[Concatenate[_A, _P], Coroutine[Any, Any, _T]],
) -> Callable[Concatenate[Wrapper[_A], _P], _T]:
    """Turns a coroutine method into a blocking one with the same parameters and documentation."""

    def call(self: Wrapper[_A], /, *args: _P.args, **kwargs: _P.kwargs) -> _T:
        # An iterator runs here, not on the loop: it may belong to this thread, or call the client itself.
        positional: Any = map(_listed, args)
        named: Any = {name: _listed(value) for name, value in kwargs.items()}
        return run(method(self._inner, *positional, **named))

    return functools.update_wrapper(call, method)


def _listed(value: object) -> object:
    return list(value) if isinstance(value, Iterator) else value


class Pages(Iterator[_T]):
    """Crosses to the loop once a page, not once an item."""

    def __init__(self, pages: Paged[_T]) -> None:
        self._pages = pages

    def __next__(self) -> _T:
        if len(self._pages._page) > 0 or run(self._pages._fill()):
            return self._pages._pop()
        raise StopIteration


def iterating(
    method: Callable[Concatenate[_A, _P], AsyncIterator[_T]],
) -> Callable[Concatenate[Wrapper[_A], _P], Iterator[_T]]:
    """Is `blocking` for a method that returns a Paged."""

    def call(self: Wrapper[_A], /, *args: _P.args, **kwargs: _P.kwargs) -> Iterator[_T]:
        return Pages(cast(Paged[_T], method(self._inner, *args, **kwargs)))

    return functools.update_wrapper(call, method)
