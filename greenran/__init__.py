"""A real-time energy controller for multicast Cloud-RAN. The public API is what `__all__` lists."""

from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from controller.decision.decide import solve
    from controller.decision.model import Decision, Network, Users
    from greenran.attach.client import Client
    from greenran.attach.embedded import Controller
    from greenran.replay.check import assert_replays
    from greenran.run.drops import draw
    from greenran.run.simulate import simulate
    from greenran.studies.study import study
    from protocol.errors import InputError, RunError

__all__ = [
    "Client",
    "Controller",
    "Decision",
    "InputError",
    "Network",
    "RunError",
    "Users",
    "assert_replays",
    "draw",
    "simulate",
    "solve",
    "study",
]

# Each name loads on first use, so that `greenran --help` and a bare client never import the solver.
_HOMES = {
    "Client": "greenran.attach.client",
    "Controller": "greenran.attach.embedded",
    "Decision": "controller.decision.model",
    "InputError": "protocol.errors",
    "Network": "controller.decision.model",
    "RunError": "protocol.errors",
    "Users": "controller.decision.model",
    "assert_replays": "greenran.replay.check",
    "draw": "greenran.run.drops",
    "simulate": "greenran.run.simulate",
    "study": "greenran.studies.study",
    "solve": "controller.decision.decide",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("greenran")
    if name not in _HOMES:
        raise AttributeError(f"module 'greenran' has no attribute {name!r}")
    try:
        from controller.interrupts import uninterrupted

        # NumPy and numba cannot be imported again once an import of them has been cut short.
        globals()[name] = getattr(uninterrupted(import_module)(_HOMES[name]), name)
    except ImportError as error:
        for package in ("protocol", "controller", "simulator"):
            spec = find_spec(package)
            if spec and spec.origin and Path(spec.origin).parents[1] != Path(__file__).parents[1]:
                message = f"{spec.origin} hides greenran's own {package!r} package; rename it"
                raise ImportError(message) from error
        raise
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
