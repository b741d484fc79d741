"""Sleep policies: rules that name the RRHs to keep on and leave admission and beams to the controller."""

import math
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.metadata import entry_points
from pathlib import Path
from pkgutil import resolve_name

import numpy as np
from numpy.typing import ArrayLike

from controller.decision.model import Network, Users
from controller.decision.problem import link_gains
from controller.settings import METHODS, Settings
from protocol.errors import InputError
from protocol.messages import Bools, Complexes, Floats, by_subband

Policy = Callable[[Network, Users, Complexes], ArrayLike]

ENTRY_POINTS = "greenran.policies"


class LoadThreshold:
    """Keeps one RRH on for every `users_per_rrh` users, and picks those whose cells carry the most load."""

    _SMOOTHING = 0.2  # per period
    _STICKINESS = 1.5  # a sleeper must carry this many times the load to take an active RRH's place

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._load: Floats | float = 0.0
        self._on: Bools | bool = False

    def __call__(self, network: Network, users: Users, channel: Complexes) -> Bools:
        gains = link_gains(by_subband(channel), np.cumsum(network.antennas) - network.antennas).mean(0)
        shares = gains / np.maximum(gains.sum(1, keepdims=True), 1e-300)
        self._load = self._load + self._SMOOTHING * (shares.sum(0) - self._load)
        if len(gains):
            self._load *= gains.any(0)  # a failed RRH gives up its place at once
        count = max(self._settings.min_active_rrhs, math.ceil(len(gains) / self._settings.users_per_rrh))
        ranking = np.argsort(-self._load * np.where(self._on, self._STICKINESS, 1.0), kind="stable")
        self._on = np.argsort(ranking) < count
        return self._on


def load_policy(settings: Settings) -> Policy | None:
    """Return the policy that `settings.method` names, for one network; None for a built-in method.

    A class is instantiated, so that each network's policy has its own state.
    """
    name = settings.method
    if name in (*METHODS, "timers"):
        return None
    if name == "threshold":
        return LoadThreshold(settings)
    installed = entry_points(group=ENTRY_POINTS)
    if ":" not in name and name not in installed.names:
        known = ", ".join([*METHODS, "timers", "threshold", *sorted(installed.names)])
        raise InputError(f"method must be one of {known}, or a policy's module:name; not {name!r:.60}")
    with loading(name):
        found = resolve_name(name) if ":" in name else installed[name].load()
        policy: Policy = found() if isinstance(found, type) else found
    if not callable(policy):
        raise InputError(f"method {name!r:.60} is no policy: it cannot be called")
    return policy


@contextmanager
def loading(name: str) -> Iterator[None]:
    """Within the block a user's module may be in the current folder, and any error is put down to `name`."""
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))  # last, so that no file there hides a library
    try:
        yield
    except Exception as error:
        raise InputError(
            f"method {name!r:.60} cannot be loaded: {type(error).__name__}: {error}. "
            "In module:name, the module has no .py, and is in the current folder or on Python's path"
        ) from error


def ask(policy: Policy, network: Network, users: Users, channel: Complexes) -> Bools:
    """Return a policy's answer, checked."""
    wanted = np.asarray(policy(network, users, channel))
    if (
        wanted.shape != network.antennas.shape
        or wanted.dtype.kind not in "biuf"
        or not np.isin(wanted, (0, 1)).all()
    ):
        raise InputError(
            f"a policy must return {len(network.antennas)} booleans, one per RRH, "
            f"not {wanted.dtype} of shape {wanted.shape}"
        )
    return wanted.astype(bool)
