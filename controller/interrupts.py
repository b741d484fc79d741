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
from traceback import walk_stack
from types import FrameType
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])


class _Watch:
    """Stands in for the handler of SIGINT, which is Python's or the caller's own."""

    __slots__ = "handler", "raised"

    def __init__(self, handler: Callable[[int, FrameType | None], object]) -> None:
        self.handler = handler
        self.raised: BaseException | None = None

    def __call__(self, number: int, frame: FrameType | None) -> None:
        try:
            self.handler(number, frame)
        except BaseException as error:
            self.raised = error
            if frame is None or not _must_wait(frame):
                raise


_watch: _Watch | None = None  # the one that is in place


def interruptible(function: Function) -> Function:
    """Ctrl-C stops the function at once. If that goes astray, the function still ends by raising it."""

    @wraps(function)
    def watched(*arguments: Any, **keywords: Any) -> Any:
        global _watch
        handler = getsignal(SIGINT)
        if not callable(handler) or not _is_main_thread():  # no handler can run in it
            return function(*arguments, **keywords)
        outer = _watch
        watch = outer if outer is not None and outer is handler else _Watch(handler)
        try:
            if watch is not handler:
                signal(SIGINT, watch)
                _watch = watch
            return function(*arguments, **keywords)
        finally:
            _watch = outer
            if watch is not handler and getsignal(SIGINT) is watch:
                signal(SIGINT, handler)
            if watch.raised is not None:
                raise watch.raised from None

    return cast(Function, watched)


def uninterrupted(function: Function) -> Function:
    """Ctrl-C waits until the function ends, or calls `stop_if_interrupted`.

    Within an `interruptible` function this costs next to nothing: the watch finds the call on the stack.
    """

    @wraps(function)
    def held(*arguments: Any, **keywords: Any) -> Any:
        if _watch is None and callable(getsignal(SIGINT)) and _is_main_thread():
            return watched(*arguments, **keywords)
        try:
            return function(*arguments, **keywords)
        finally:
            if _watch is not None and _watch.raised is not None:
                stop_if_interrupted()

    watched = interruptible(held)
    return cast(Function, held)


def stop_if_interrupted() -> None:
    """Within either kind of function, raise the Ctrl-C that is waiting or has gone astray."""
    if _watch is not None and _watch.raised is not None and _is_main_thread():
        raise _watch.raised from None


def _must_wait(frame: FrameType) -> bool:
    """Whether a watch is being set or taken away just now, or an `uninterrupted` function is running."""
    names = [each.f_code.co_name if each.f_globals is globals() else "" for each, _ in walk_stack(frame)]
    return names[0] == "watched" or "held" in names


def _is_main_thread() -> bool:
    return get_ident() == main_thread().ident
