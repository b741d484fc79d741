"""Keeps Ctrl-C from going astray in this process.

A signal's handler runs in whatever Python code comes next, even code that an extension has called. If it
raises there, NumPy may drop the error, and numba goes on with a null pointer as it hands back a result. So
while one of the functions below runs, what the handler raises is kept, and raised again where that is safe.
"""

# The module `signal` wraps these in enums, at 5 µs a call.
from _signal import SIGINT, getsignal, signal  # type: ignore[import-not-found]
from collections.abc import Callable
from functools import wraps
from threading import get_ident, main_thread
from types import FrameType
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])


class _Watch:
    """Stands in for the handler of SIGINT, which is Python's or the caller's own."""

    __slots__ = "handler", "holding", "raised", "thread"

    def __init__(self, handler: Callable[[int, FrameType | None], object]) -> None:
        self.handler, self.holding = handler, False
        self.thread = main_thread().ident  # handlers run in no other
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
    watch = getsignal(SIGINT)
    if type(watch) is _Watch and watch.raised is not None and watch.thread == get_ident():
        raise watch.raised from None


def _watched(function: Function, hold: bool) -> Function:
    @wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        watch = handler = getsignal(SIGINT)
        if type(handler) is not _Watch:
            if not callable(handler):  # the signal is ignored, or ends the process
                return function(*arguments, **keywords)
            watch = _Watch(handler)
        if watch.thread != get_ident():
            return function(*arguments, **keywords)
        held, watch.holding = watch.holding, watch.holding or hold
        try:
            if watch is not handler:
                signal(SIGINT, watch)
            return function(*arguments, **keywords)
        finally:
            if watch is not handler:
                watch.holding = True  # or a Ctrl-C just now would leave the watch in place
                if getsignal(SIGINT) is watch:
                    signal(SIGINT, handler)
            watch.holding = held
            if watch.raised is not None and not held:
                raise watch.raised from None

    return cast(Function, call)
