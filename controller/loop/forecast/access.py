"""Reads, writes and sums the lanes of `state`, for a whole block of users at once."""

from controller.loop.forecast.state import Workspace
from controller.solver.linalg.jit import inline
from controller.solver.linalg.lanes import Lanes, filled, load, store
from protocol.messages import Floats

Pair = tuple[Lanes, Lanes]


@inline
def get(field: Floats) -> Lanes:
    """Return a field that holds one number for each user."""
    return load(field, (0,))


@inline
def put(field: Floats, value: Lanes) -> None:
    """Write such a field."""
    store(field, (0,), value)


@inline
def get_pair(array: Floats, at: int) -> Pair:
    """Return one of an array's complex values."""
    return load(array, (at, 0, 0)), load(array, (at, 1, 0))


@inline
def put_pair(array: Floats, at: int, real: Lanes, imaginary: Lanes) -> None:
    """Write one of them."""
    store(array, (at, 0, 0), real)
    store(array, (at, 1, 0), imaginary)


@inline
def entries(space: Workspace, rrh: int) -> range:
    """Return a link's entries."""
    return range(space.edges[rrh], space.edges[rrh + 1])


@inline
def energy(sample: Floats, link: range) -> Lanes:
    """Return Σ |x|² over a link's entries."""
    total = filled(0.0)
    for e in link:
        real, imaginary = get_pair(sample, e)
        total += real * real + imaginary * imaginary
    return total


@inline
def distance(sample: Floats, other: Floats, link: range) -> Lanes:
    """Return Σ |x − y|² over a link's entries."""
    total = filled(0.0)
    for e in link:
        (a, b), (c, d) = get_pair(sample, e), get_pair(other, e)
        total += (a - c) * (a - c) + (b - d) * (b - d)
    return total
