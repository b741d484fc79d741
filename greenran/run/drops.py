"""Independent drops of a scenario, for Monte Carlo studies of single decisions."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from controller.decision.model import Network, Users
from greenran.run.arguments import plain_keys, whole_number
from protocol.errors import InputError
from protocol.messages import Complexes, Ints
from simulator.drop import Drop
from simulator.scenario import Scenario, load_scenario


def draw(
    scenario: str | Path = "day",
    seed: int = 0,
    groups: ArrayLike | None = None,
    keys: Mapping[str, Any] | None = None,
) -> tuple[Network, Users, Complexes]:
    """Draw one drop of a scenario: a network, its users and their true channel, ready for `solve`.

    Args:
        scenario: A shipped scenario's name, a TOML file, or a file of channels.
        seed: Each seed has its own user positions, shadowing and fading. Of a file of channels, it picks
            an instant at random.
        groups: Each user's multicast group: `[0, 0, 1]` is a pair and a single. By default the users are
            those with whom a run of the scenario starts, and there may be none.
        keys: Scenario keys, such as `{"channel.model": "uma", "users.sinr_db": 8}`.

    Returns:
        The network, the users, and the channel: (K, N), or (F, K, N) for more than one subband.
    """
    keys, labels = plain_keys("keys", keys), None
    if groups is not None:
        labels = _checked(groups)
        keys |= keys_for_groups(labels)
    loaded = load_scenario(scenario, keys)
    check_for_drops(loaded)
    for warning in loaded.warnings:
        warnings.warn(warning, stacklevel=2)
    return drop_of(loaded, whole_number("seed", seed, 0), labels)


def keys_for_groups(groups: ArrayLike) -> dict[str, Any]:
    """The scenario keys under which there are just these users, given by their multicast groups."""
    residents = np.unique_inverse(_checked(groups)).inverse_indices.tolist()
    return {"traffic.resident_groups": residents, "traffic.peak_users": 0, "traffic.crowds": []}


def check_for_drops(scenario: Scenario) -> None:
    if scenario.users.bursty:
        raise InputError('a drop needs users with targets: set users.traffic to "stream", also in each class')


def drop_of(scenario: Scenario, seed: int, labels: Ints | None = None) -> tuple[Network, Users, Complexes]:
    """What `draw` gives, for a scenario that is loaded. `labels` are the ids to give its users' groups."""
    drop = Drop(scenario, seed)
    site, population = drop.site, drop.population
    network = Network(
        site.antennas,
        site.max_power_w,
        site.efficiency,
        site.static_power_w,
        fronthaul_bps=drop.capacity_bps,
        bandwidth_hz=scenario.channel.bandwidth_hz,
        chain_power_w=site.chain_power_w if site.chain_power_w.any() else None,
    )
    users = Users(
        population.group if labels is None else labels,
        population.sinr_db,
        population.measured_noise_w,
        population.priority,
        max_sinr_db=scenario.users.max_sinr_db,
    )
    return network, users, drop.channel if len(drop.channel) > 1 else drop.channel[0]


def _checked(groups: ArrayLike) -> Ints:
    return Users(groups, sinr_db=0, noise_w=1).group
