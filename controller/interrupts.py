"""Keeps Ctrl-C from going astray in this process.

A signal's handler runs in whatever Python code comes next, even code that an extension has called. If it
raises there, NumPy may drop the error, and numba goes on with a null pointer as it hands back a result. So
while one of the functions below runs, what the handler raises is kept, and raised again where that is safe.
"""

import _signal  # type: ignore[import-not-found]  # `signal` adds enums, at 5 µs a call
from collections.abc import Callable
from functools import wraps
from threading import get_ident, main_thread
from types import FrameType
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])


class _Watch:
    """Stands in for the handler of SIGINT, which is Python's or the caller's own."""

    __slots__ = "handler", "holding", "raised"

    def __init__(self, handler: Callable[[int, FrameType | None], object]) -> None:
        self.handler, self.holding = handler, False
        self.raised: BaseException | None = None

    def __call__(self, number: int, frame: FrameType | None) -> None:
        try:
            self.handler(number, frame)
        except BaseException as error:
            self.raised = error
            if not self.holding:
                raise


def interruptible(function: Function) -> Function:
    """Ctrl-C stops the function at once. If that goes astray, the function still ends by raising it."""
    return _watched(function, hold=False)


def uninterrupted(function: Function) -> Function:
    """Ctrl-C waits until the function ends, or until it calls `stop_if_interrupted`."""
    return _watched(function, hold=True)


def stop_if_interrupted() -> None:
    """Within either kind of function, raise the Ctrl-C that is waiting or has gone astray."""
    watch = _signal.getsignal(_signal.SIGINT)
    if type(watch) is _Watch and watch.raised is not None and get_ident() == main_thread().ident:
        raise watch.raised from None


def _watched(function: Function, hold: bool) -> Function:
    @wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        handler = _signal.getsignal(_signal.SIGINT)
        if not callable(handler) or get_ident() != main_thread().ident:  # no handler can run in it
            return function(*arguments, **keywords)
        watch = handler if type(handler) is _Watch else _Watch(handler)
        held = watch.holding
        try:
            watch.holding = held or hold
            if watch is not handler:
                _signal.signal(_signal.SIGINT, watch)
            return function(*arguments, **keywords)
        finally:
            watch.holding = True  # or a Ctrl-C just now would leave the watch in place
            if watch is not handler and _signal.getsignal(_signal.SIGINT) is watch:
                _signal.signal(_signal.SIGINT, handler)
            watch.holding = held
            if watch.raised is not None and not held:
                raise watch.raised from None

    return cast(Function, call)
