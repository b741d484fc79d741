"""Finds complex arrays that were saved as two real ones, such as `csi_real` and `csi_imag`."""

import re
from collections.abc import Iterator, Mapping

from simulator.files.variables import PARTS, Unreadable, Variable, join


def split_pairs(variables: Mapping[str, Variable | Unreadable]) -> Iterator[tuple[Variable, str, str]]:
    """Yield each pair as one variable, named by what the two names share, and then those names."""
    real = {v.name.lower(): v for v in variables.values() if isinstance(v, Variable) and not v.is_complex}
    for name, second in real.items():
        for partner, start, end in _partners(name):
            first = real.get(partner)
            if first is not None and first.shape == second.shape:
                stem = (second.name[:start].rstrip("_-. ") + second.name[end:]).strip("_-. ")
                yield _joined(stem or "h", first, second), first.name, second.name
                break


def _partners(name: str) -> Iterator[tuple[str, int, int]]:
    """If `name` is of an imaginary part: what the real one may be called, and where the word stands."""
    for real, imaginary in (*PARTS, ("", "imag")):
        for match in re.finditer(f"(?=({imaginary}))", name):
            start, end = match.span(1)
            partner = name[:start] + real + name[end:]
            yield partner if real else partner.strip("_-. "), start, end


def _joined(name: str, real: Variable, imaginary: Variable) -> Variable:
    return Variable(name, real.shape, True, lambda: join(real.read(), imaginary.read()), real.axis_names)
