"""The networks and channels of the paper's experiments: drawn from a model, or read from a file."""

import sys
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from controller.decision.checks import pose
from controller.decision.model import Network, Users
from protocol.errors import InputError
from protocol.messages import Complexes, Ints
from simulator.channel.paper import AMPLITUDES
from simulator.files.arrays import open_arrays
from simulator.files.channels import read_channels
from simulator.files.variables import Unreadable

MODELS = ("authors", "stated")


@dataclass(frozen=True)
class Draws:
    """A network, its users' groups, and channels (draws, K, N) with unit noise."""

    network: Network
    group: Ints
    channels: Complexes


def paper_network(model: str, antennas: Ints) -> Network:
    """The text gives RRH l a static power of 5.6 + l − 1 W; the authors' tables use 3 + l − 1."""
    return Network(antennas, 1.0, 0.25, (3.0 if model == "authors" else 5.6) + np.arange(len(antennas)))


def model_channels(model: str, rrhs: int, users: int, seed: int) -> Iterator[Complexes]:
    """Yield Rayleigh channels to two-antenna RRHs, without end.

    As stated, each user hears a random third of the RRHs at each of 1, 0.7 and 0.5. In the authors' code the
    last third are always at 0.5, and each of the others is at 1, 0.7 or 0 with equal chance.
    """
    rng = np.random.default_rng([seed, rrhs, users])
    while True:
        if model == "stated":
            amplitude = rng.permuted(np.tile(np.resize(AMPLITUDES, rrhs), (users, 1)), axis=1)
        else:
            amplitude = rng.choice([*AMPLITUDES[:2], 0.0], (users, rrhs))
            amplitude[:, rrhs - rrhs // 3 :] = AMPLITUDES[2]
        yield amplitude.repeat(2, axis=1) * rng.standard_normal((users, 4 * rrhs)).view(complex) / np.sqrt(2)


def _read(path: Path, axes: str | None, model: str) -> Draws:
    """A file's draws; only those that it marks `in_tables`, where it marks any."""
    file = read_channels(path, axes=axes)
    if file.h.ndim > 3:
        raise InputError(f"{path} has subbands, and the paper's methods need a flat channel")
    for note in file.notes:
        print(note, file=sys.stderr)
    channels, (_, users, antennas) = file.h, file.h.shape
    with open_arrays(path) as variables:
        if isinstance(marks := variables.get("in_tables"), Unreadable):
            raise InputError(f"in_tables cannot be read: it is {marks.kind}")
        if marks is not None:
            if (marked := marks.read().ravel()).size != len(channels):
                raise InputError(f"in_tables has {marked.size} entries for {len(channels)} draws")
            channels = channels[marked != 0]
    if file.antennas is None and antennas % 2:
        raise InputError(f"{path} has {antennas} antennas and no `antennas` variable to say whose they are")
    network = paper_network(model, np.full(antennas // 2, 2) if file.antennas is None else file.antennas)
    if file.static_power_w is not None:
        network = Network(network.antennas, 1.0, 0.25, np.resize(file.static_power_w, len(network.antennas)))
    return Draws(network, np.arange(users) // 2 if file.group is None else file.group, channels)


def choose(
    model: str,
    path: Path | None,
    size: tuple[int, int],
    target_db: float,
    feasible: bool,
    count: int,
    seed: int,
    axes: str | None = None,
) -> Draws:
    """Return up to `count` draws in which serving everyone at `target_db` is `feasible`, or is not.

    `size` is the number of RRHs and of users for a model's draws; a file brings its own.
    """
    if path:
        read = _read(path, axes, model)
        network, group, channels = read.network, read.group, iter(read.channels)
    else:
        network, group = paper_network(model, np.full(size[0], 2)), np.arange(size[1]) // 2
        channels = model_channels(model, *size, seed)
    users = Users(group, target_db, 1.0)

    def suits(channel: Complexes) -> bool:
        problem = pose(network, users, channel)
        return problem.solve(problem.available, problem.everyone()).feasible == feasible

    chosen = list(islice(filter(suits, channels), count))
    if not chosen:
        can = "can" if feasible else "cannot"
        raise InputError(
            f"{path} has no draw that {can} serve everyone at {target_db:g} dB with a noise of 1 W"
        )
    return Draws(network, group, np.array(chosen))
