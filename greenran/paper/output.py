"""The experiments' results as text tables, a CSV file and figures."""

import csv
from collections.abc import Sequence
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from greenran.output.colours import COLOURS, MARKERS
from greenran.output.columns import aligned
from greenran.output.figures import save_figure
from greenran.output.files import FIGURE_FORMATS, replacing
from greenran.paper.experiments import Means
from greenran.paper.published import ADMISSION_TARGETS_DB, POWER_TARGETS_DB, PUBLISHED

_TITLES = {
    "active_rrhs": "Table I. Active RRHs",
    "static_power_w": "Table II. Relative fronthaul power (W)",
    "transmit_power_w": "Table III. Transmit power (W)",
    "network_power_w": "Network power (W)",
    "admitted": "Admitted users",
}
_FIGURES = ("convergence", "network-power", "admission")
_TABLE, _TABLE_VERSION = "results.csv", 1


def paths(folder: Path) -> list[Path]:
    """Return every file that `write` makes."""
    return [folder / _TABLE, *(folder / f"{name}.{suffix}" for name in _FIGURES for suffix in FIGURE_FORMATS)]


def _targets(quantity: str) -> Sequence[float]:
    return ADMISSION_TARGETS_DB if quantity == "admitted" else POWER_TARGETS_DB


def tables(means: Means) -> str:
    """Return a table for each quantity, with the paper's number in brackets where it has one."""
    blocks = []
    for quantity, rows in means.items():
        lines = [["method", *(f"{target:g} dB" for target in _targets(quantity))]]
        for method, values in rows.items():
            theirs = PUBLISHED[quantity].get(method)
            cells = [
                f"{value:.2f}" + (f" ({theirs[at]:.2f})" if theirs else "") for at, value in enumerate(values)
            ]
            lines.append([method, *cells])
        blocks.append(f"{_TITLES[quantity]}\n{aligned(lines, left=[0])}")
    return "\n\n".join(blocks)


def _canvas(across: str, up: str) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(6.4, 4.4), layout="constrained")
    axes = figure.add_subplot(xlabel=across, ylabel=up)
    axes.grid(alpha=0.3)
    return figure, axes


def _against_target(means: Means, quantity: str) -> Figure:
    figure, axes = _canvas("Target SINR (dB)", _TITLES[quantity])
    for at, (method, values) in enumerate(means[quantity].items()):
        axes.plot(
            _targets(quantity), values, color=COLOURS[at], marker=MARKERS[at], fillstyle="none", label=method
        )
        if method in PUBLISHED[quantity]:
            axes.plot(_targets(quantity), PUBLISHED[quantity][method], color=COLOURS[at], linestyle=":")
    axes.plot([], [], color="black", linestyle=":", label="in the paper")
    axes.legend(fontsize=8, ncols=2)
    return figure


def _convergence(histories: list[tuple[list[float], list[float]]], title: str) -> Figure:
    figure, axes = _canvas("Iteration", "Smoothed ℓp objective, p = 1")
    axes.set_title(title, fontsize=9, parse_math=False)
    for at, starts in enumerate(histories):
        for objectives, style, start in zip(starts, ("-", "--"), ("equal", "random"), strict=True):
            label = f"channel {at + 1}, {start} weights"
            axes.plot(range(1, len(objectives) + 1), objectives, style, color=COLOURS[at + 1], label=label)
    axes.legend(fontsize=8)
    return figure


def write(
    folder: Path, means: Means, histories: list[tuple[list[float], list[float]]], converged_on: str
) -> None:
    """Write the CSV file and the three figures. `converged_on` says which draws the `histories` are of."""
    with replacing(folder / _TABLE) as draft, draft.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(["version", "quantity", "method", "sinr_db", "mean", "paper"])
        for quantity, rows in means.items():
            for method, values in rows.items():
                theirs = PUBLISHED[quantity].get(method)
                for at, target in enumerate(_targets(quantity)):
                    published = f"{theirs[at]:g}" if theirs else ""
                    writer.writerow(
                        [_TABLE_VERSION, quantity, method, target, f"{values[at]:.6g}", published]
                    )
    figures = [_convergence(histories, converged_on)]
    figures += [_against_target(means, quantity) for quantity in ("network_power_w", "admitted")]
    for name, figure in zip(_FIGURES, figures, strict=True):
        save_figure(figure, folder, name)
