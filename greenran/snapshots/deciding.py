"""Decides each snapshot of a file on its own."""

import sys
from collections.abc import Iterator

from controller.decision.decide import solve
from controller.decision.model import Decision, Network, Users
from controller.loop.warm_up import warm_up
from controller.settings import METHODS, Settings
from greenran.snapshots.options import Case
from protocol.errors import InputError
from protocol.messages import Complexes


def decide(case: Case, h: Complexes, settings: Settings, time_limit_s: float | None) -> Iterator[Decision]:
    """Check the case and the method now, and decide each snapshot of `h` when it is asked for."""
    if settings.method not in METHODS:  # a policy belongs to the control loop
        raise InputError(f"--method must be one of {', '.join(METHODS)}; not {settings.method!r:.40}")
    values = case.values
    network = Network(
        antennas=case.antennas,
        max_power_w=values["max_power_w"],
        efficiency=values["efficiency"],
        static_power_w=values["static_power_w"],
        fronthaul_bps=values.get("fronthaul_bps"),
        bandwidth_hz=case.bandwidth_hz,
        chain_power_w=values.get("chain_power_w"),
    )
    users = Users(
        group=case.group,
        sinr_db=values["sinr_db"],
        noise_w=values["noise_w"],
        priority=values["priority"],
        max_sinr_db=values["max_sinr_db"],
    )
    warm_up(settings, lambda text: print(text, file=sys.stderr))
    return (
        solve(
            network,
            users,
            channel,
            method=settings.method,
            backend=settings.backend,
            p=settings.p,
            seed=settings.seed,
            time_limit_s=time_limit_s,
        )
        for channel in h
    )
