"""Loads a user's own algorithm, and tells a whole controller from a policy."""

import copy
import inspect
from collections.abc import Callable
from functools import partial
from pkgutil import resolve_name
from typing import Any, NamedTuple

import cloudpickle

from controller.loop.planning.policies import loading
from greenran.studies.methods import Method
from protocol.errors import InputError


class Algorithm(NamedTuple):
    """A method, ready for one run."""

    function: Callable[..., Any] | None  # None for one of greenran's own
    settings: dict[str, Any]  # those of the method's settings that are greenran's
    is_controller: bool = False  # it takes a report, where a policy takes a network, users and a channel


def load(method: Method, pickled: bytes | None = None) -> Algorithm:
    """Make the method's algorithm afresh. It gets the settings that it has arguments for."""
    if ":" not in method.name:
        return Algorithm(None, dict(method.settings))
    with loading(method.name):
        found = resolve_name(method.name) if pickled is None else cloudpickle.loads(pickled)
    if not callable(found):
        raise InputError(f"method {method.name!r:.60} is no policy and no controller: it cannot be called")
    arguments = {key: value for key, value in method.settings.items() if _has_argument(found, key)}
    rest = {key: value for key, value in method.settings.items() if key not in arguments}
    try:
        function = found(**arguments) if isinstance(found, type) else partial(found, **arguments)
        is_controller = _takes_a_report(function)
        if is_controller and not isinstance(found, type):
            function = copy.deepcopy(function)  # an instance would carry one run's state into the next
    except Exception as error:
        raise InputError(
            f"method {method.label!r:.60} cannot be made: {type(error).__name__}: {error}"
        ) from error
    if not callable(function):
        raise InputError(f"method {method.name!r:.60} is a class whose instances cannot be called")
    if is_controller and rest:
        raise InputError(f"the controller {method.name!r:.60} has no argument {min(rest)!r:.40}")
    return Algorithm(function, rest, is_controller)


def pickle_for_workers(method: Method) -> bytes | None:
    """An algorithm from a notebook or the main script, which a worker cannot import. Any other gives None."""
    if not method.name.startswith("__main__:"):
        return None
    try:
        return bytes(cloudpickle.dumps(resolve_name(method.name)))
    except Exception as error:
        raise InputError(
            f"the method {method.name:.60} cannot be sent to a worker, since something that it uses "
            f"does not pickle ({error}); make that inside the method, or pass workers=1"
        ) from None


def _has_argument(function: Any, name: str) -> bool:
    try:
        inspect.signature(function).bind_partial(**{name: None})
    except (TypeError, ValueError):
        return False
    return True


def _takes_a_report(function: Any) -> bool:
    """Whether it needs just one argument, and has no `*args` that could take a policy's three."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return False
    needed = [each for each in parameters if each.default is each.empty and each.kind <= each.VAR_POSITIONAL]
    return len(needed) == 1 and needed[0].kind != needed[0].VAR_POSITIONAL
