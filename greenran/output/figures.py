"""Saves matplotlib's figures for papers and slides."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from greenran.output.files import FIGURE_FORMATS, replacing

# Publishers refuse Type 3 fonts. The rest keeps a user's own defaults from bringing a layout engine back.
_SAVING: Any = {"pdf.fonttype": 42, "figure.autolayout": False, "figure.constrained_layout.use": False}


@contextmanager
def plain_style() -> Iterator[None]:
    """Draw in small type with an open frame. A name stays text: never mathematics or TeX."""
    with matplotlib.rc_context({"text.parse_math": False, "text.usetex": False}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="Glyph .* missing")  # it is drawn as a box
        matplotlib.rc("font", size=9)
        matplotlib.rc("axes.spines", top=False, right=False)
        yield


def save_figure(figure: Figure, folder: Path, name: str) -> None:
    """Write the figure in every format."""
    with matplotlib.rc_context(_SAVING):
        for suffix in FIGURE_FORMATS:
            with replacing(folder / f"{name}.{suffix}") as draft:
                figure.savefig(draft, format=suffix, dpi=160, facecolor="white")
            figure.set_layout_engine(None)  # laying it out again would draw it twice, fonts and all
