"""One decision from one channel, with no memory of any other."""

import math
import numbers
import time

import numpy as np
from numpy.typing import ArrayLike

from controller.decision.budget import Budget
from controller.decision.methods import Method, load_method
from controller.decision.model import Decision, Network, Users
from controller.decision.problem import Plan, Problem, load_backend
from controller.settings import BACKENDS, METHODS
from controller.solver.dual import Instance
from controller.solver.jit import entry
from controller.solver.verify import is_valid
from protocol.errors import InputError, RunError
from protocol.messages import Complexes, Floats, Ints

_MOST_GAIN = 1e30  # summed |h|² over the noise; beyond it the solver's squares overflow


def ranks(group: Ints) -> Ints:
    """Return each group id's place among the distinct ids, which is its row of the beams."""
    return np.array(sorted(set(group.tolist())), np.int64).searchsorted(group)


@entry
def _divide_by_noise(channel: Complexes, noise_w: Floats) -> float:
    """Divide each row by its noise amplitude, in place, and return the summed |h|²."""
    total = 0.0
    for k in range(len(channel)):
        scale = noise_w[k] ** -0.5
        for a in range(channel.shape[1]):
            channel[k, a] *= scale
            total += channel[k, a].real ** 2 + channel[k, a].imag ** 2
    return total


def _normalised(channel: ArrayLike, users: Users, antennas: int) -> Complexes:
    try:
        array = np.asarray(channel)
    except ValueError:
        raise InputError("channel must be a matrix of numbers; its rows differ in length") from None
    shape = (len(users.group), antennas)
    if array.dtype.kind not in "iufc":
        raise InputError(f"channel must hold numbers, not {array.dtype}")
    if array.shape != shape:
        if array.size or shape[0]:
            raise InputError(f"channel must have shape {shape}, users by antennas, not {array.shape}")
        array = array.reshape(shape)
    scaled = np.array(array, complex, order="C")
    if not _divide_by_noise(scaled, users.noise_w) < _MOST_GAIN:
        if not np.isfinite(array).all():
            raise InputError("channel holds NaN or infinity")
        raise InputError("channel is over 300 dB above noise_w; they must be in the same scale")
    return scaled


def pose(network: Network, users: Users, channel: ArrayLike, **options: object) -> Problem:
    """Check a channel and return its problem. `options` are further fields of `Problem`."""
    for name, value, kind in (("network", network, Network), ("users", users, Users)):
        if not isinstance(value, kind):
            raise InputError(f"{name} must be a greenran.{kind.__name__}, not {type(value).__name__}")
    rrhs = len(network.antennas)
    owner = np.arange(rrhs).repeat(network.antennas)
    scaled = _normalised(channel, users, len(owner))
    target = 10.0 ** (0.1 * users.sinr_db)
    instance = Instance(scaled, np.empty((0, rrhs)), owner, ranks(users.group), target, network.max_power_w)
    weight, available = 1.0 / network.efficiency, network.antennas > 0
    return Problem(instance, weight, network.static_power_w, users.priority, available, **options)  # type: ignore[arg-type]


def run(method: Method, problem: Problem) -> Plan:
    """Return a method's plan, verified. With no user or no RRH there is nothing to decide."""
    if not len(problem.priority) or not np.count_nonzero(problem.available):
        return problem.idle(np.zeros_like(problem.available))._replace(bound=0.0, optimal=True)
    plan = method(problem)
    if not is_valid(problem.instance, plan.on, plan.served, plan.beams):
        raise RunError(
            "the beams failed verification: the channel's gains span more than doubles can resolve"
        )
    return plan


def solve(
    network: Network,
    users: Users,
    channel: ArrayLike,
    method: str = "auto",
    backend: str = "native",
    *,
    p: float = 1.0,
    seed: int = 0,
    time_limit_s: float | None = None,
) -> Decision:
    """Admit the most priority, then use the least network power, and verify the result from its beams.

    Args:
        network: L RRHs with N antennas in all.
        users: K users in M groups.
        channel: (K, N), with y = H x: user k receives `channel[k] @ beam`, with no conjugate.
        method: `auto`, `exact`, `reweighted`, `all-on`, `linf`, `mdr` or `exhaustive`.
        backend: `native` (compiled) or `scs` (cvxpy with SCS, the reference).
        p: The exponent of the smoothed ℓp norm, in (0, 1].
        seed: Seeds the Gaussian randomisation.
        time_limit_s: Stop looking for a better decision after this long. A solve that has begun is
            finished, and so is the search for a first verified decision.

    Raises:
        InputError: An argument is wrong. An overloaded or empty network is no error.
    """
    for name, value, known in (("method", method, METHODS), ("backend", backend, BACKENDS)):
        if value not in known:
            raise InputError(f"{name} must be one of {', '.join(known)}; not {value!r:.40}")
    if not (isinstance(p, (float, numbers.Real)) and 0 < p <= 1):
        raise InputError(f"p must be in (0, 1], not {p!r:.40}")
    if not (isinstance(seed, (int, np.integer)) and seed >= 0):
        raise InputError(f"seed must be a whole number, 0 or more, not {seed!r:.40}")
    budget = Budget()
    if time_limit_s is not None:
        if not (isinstance(time_limit_s, numbers.Real) and 0 <= float(time_limit_s) <= math.inf):
            raise InputError(f"time_limit_s must be 0 or more, or None, not {time_limit_s!r:.40}")
        budget = Budget(clock=time.perf_counter, deadline_s=time.perf_counter() + time_limit_s)
    problem = pose(
        network, users, channel, backend=load_backend(backend), p=float(p), seed=seed, budget=budget
    )
    plan = run(load_method(method), problem)
    transmit_w = float(problem.weight.dot(plan.radiated))
    return Decision(plan.on, plan.served, plan.beams, transmit_w, plan.cost, plan.bound, plan.optimal)
