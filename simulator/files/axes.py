"""Works out which axes of a stored array are time (t), users (k) and antennas (n)."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

from numpy.typing import NDArray

from protocol.errors import InputError

_MEANING = "t for time or draws, f for subbands, k for users and n for antennas"


@dataclass(frozen=True)
class KnownSizes:
    """What the other variables and options say about the channel's shape."""

    antennas: tuple[int, ...] | None  # per RRH; a single count holds for every RRH
    users: int | None

    def misfit(self, sizes: dict[str, int]) -> str | None:
        """Say what speaks against these sizes of k and n, if anything does."""
        if self.users not in (None, sizes["k"]):
            return f"{self.users} users are listed, not {sizes['k']}"
        if self.antennas is None:
            return None
        total = sum(self.antennas)
        if len(self.antennas) == 1 and sizes["n"] % total:
            return f"{sizes['n']} antennas do not divide into RRHs of {total}"
        if len(self.antennas) > 1 and sizes["n"] != total:
            return f"the RRHs have {total} antennas in all, not {sizes['n']}"
        return None


def find_axes(shape: tuple[int, ...], axes: str | None, known: KnownSizes, usual: bool) -> str:
    """Return a letter for each axis longer than 1: as `axes` says, or in the only order that fits.

    With `usual`, the file is in greenran's own layout, so (t, k, n) is taken wherever it fits.
    """
    if axes is not None:
        letters = _stated(shape, axes)
        if reason := known.misfit(_sizes(shape, letters)):
            raise InputError(f"shape {shape} does not fit axes {axes!r}: {reason}")
        return letters

    orders = ["tfkn"] if usual and len(shape) == 4 else list(_orders(shape))
    if not orders:
        raise InputError(
            f"shape {shape} has more than three axes; keep one subcarrier, and put all the "
            "antennas on one axis, RRH by RRH"
        )
    fitting: dict[str, str] = {}
    for order in orders:
        letters = _stated(shape, order)
        if not known.misfit(_sizes(shape, letters)):
            fitting.setdefault(letters, order)
    if not fitting:
        reason = known.misfit(_sizes(shape, _stated(shape, orders[0])))
        raise InputError(f"shape {shape} fits in no order of axes; as {orders[0]!r}, {reason}")
    if len(fitting) == 1 or (usual and orders[0] in fitting.values()):
        return next(iter(fitting))
    raise InputError(
        f"shape {shape} is ambiguous; set axes to one of {', '.join(fitting.values())}, with {_MEANING} "
        "(--axes for solve, the key channel.axes for a scenario)"
    )


def arrange(values: NDArray, letters: str) -> NDArray:
    """Return a (T, F, K, N) view of an array whose axes longer than 1 are `letters`."""
    sizes = _sizes(values.shape, letters)
    order = letters + "".join(letter for letter in "tfkn" if letter not in letters)
    return values.reshape([sizes[letter] for letter in order]).transpose([order.index(a) for a in "tfkn"])


def _orders(shape: tuple[int, ...]) -> Iterator[str]:
    """The orders worth trying, greenran's own first."""
    count = len(shape) if len(shape) <= 3 else sum(size > 1 for size in shape)
    if count <= 3:
        letters = ("kn", "kn", "kn", "tkn")[count]
        yield from map("".join, itertools.permutations(letters, max(count, 1)))


def _stated(shape: tuple[int, ...], axes: str) -> str:
    letters = "".join(letter for letter in axes.lower() if letter not in ", ()")
    if not letters or set(letters) - set("tfkn") or len(set(letters)) < len(letters):
        raise InputError(f"axes must be like 'tkn' or 'nk', with {_MEANING}; not {axes!r:.40}")
    long = [size for size in shape if size > 1]
    if not long:
        return ""
    if len(letters) >= len(shape) >= 2:  # MATLAB drops trailing axes of length 1
        return "".join(letter for letter, size in zip(letters, shape, strict=False) if size > 1)
    if len(letters) == len(long):
        return letters
    raise InputError(f"axes {axes!r:.40} names {len(letters)} axes, but the shape is {shape}")


def _sizes(shape: tuple[int, ...], letters: str) -> dict[str, int]:
    return dict.fromkeys("tfkn", 1) | dict(zip(letters, (size for size in shape if size > 1), strict=True))
