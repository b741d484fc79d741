"""What each chart shows, said once for both the page and the figures.

No colour is the only cue: a reference is dashed, an area is filled, and each state on the map has its own
shape.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from greenran.output.colours import (
    BLUE,
    GREEN,
    GREY,
    INDIGO,
    INK,
    OLIVE,
    ORANGE,
    PALE,
    PINK,
    SKY,
    VERMILLION,
    WINE,
)
from greenran.report.bins import Bins
from greenran.report.losses import Cause
from greenran.report.parts import SLEEP_PARTS, mode_label
from greenran.report.power import ALL_MUTED, LIGHTER, LINK_CUT, SOME_MUTED
from greenran.report.run import MARGIN_EDGES_DB, Run
from greenran.report.wording import clock, compression
from protocol.messages import Floats, Ints, RrhState

# By a frame's RRH states and by UserState.
RRH_KEY = (
    *(("RRH active", BLUE), ("RRH asleep", PALE), ("RRH waking", ORANGE)),
    *(("RRH failed", INK), ("Link cut", WINE)),
)
USER_KEY = (
    *(("User served", GREEN), ("User in outage", ORANGE), ("User refused", VERMILLION)),
    *(("User not yet on air", OLIVE), ("User waiting for data", INDIGO), ("User idle", GREY)),
)
CAUSE_KEY = {
    Cause.OUTAGE: ("Below target", ORANGE),
    Cause.NO_COMMAND: ("Waiting for a command", OLIVE),
    Cause.WAKING: ("RRHs waking", BLUE),
    Cause.ASLEEP: ("RRHs left asleep", SKY),
    Cause.FAILURE: ("A failure", VERMILLION),
    Cause.FRONTHAUL: ("Full fronthaul", PINK),
    Cause.COVERAGE: ("Out of reach", INDIGO),
    Cause.OVERLOAD: ("Overload", WINE),
    Cause.NOISY_CSI: ("Noisy CSI", INK),
    Cause.DESPITE_ROOM: ("Refused despite room", GREEN),
}

# A cell of the sleep timeline: asleep to active in five steps, then waking, failed, and not in the network.
# The activities from LINK_CUT on follow: with greens for muting, and purples that pale as sleep deepens.
CELL_COLOURS = (
    *(PALE, "#accbdf", "#73add0", "#3990c1", BLUE, ORANGE, INK, "#ffffff"),
    *(WINE, "#3fc08f", "#b9ebc9"),
    *("#8e6bb8", "#c9b3e3", "#d2c0e8", "#d9cbec", "#dfd4ef", "#e4dcf1", "#e8e2f3"),
)
_CELL_ACTIVE, _CELL_WAKING, _CELL_FAILED, _CELL_ABSENT, _CELL_LINK_CUT = 4, 5, 6, 7, 8


@dataclass
class Series:
    """One value for each of a chart's bins; NaN leaves a gap. A `stack` is drawn on those before it."""

    label: str
    values: Floats
    colour: str
    style: Literal["line", "dashed", "area", "stack", "dots"] = "line"


@dataclass
class Chart:
    """Steps over bins or, where it has `cells` (rows, bins) of indices into `CELL_COLOURS`, a grid."""

    name: str
    title: str
    y_label: str
    series: list[Series]
    edges: Floats  # (bins + 1,)
    x_label: str
    over_time: bool = True
    log_y: bool = False
    counts: bool = False  # the y axis has whole numbers only
    cells: Ints | None = None
    cell_key: list[tuple[str, str]] = field(default_factory=list)  # labels and colours
    clock: tuple[float, float] | None = None  # the hour of the day at x = 0, and the hours in a unit of x
    marks: list[float] = field(default_factory=list)  # upright dotted lines
    x_range: tuple[float, float] = (0, 1)
    y_range: tuple[float, float] = (0, 1)
    close_ups: list["Chart"] = field(default_factory=list)  # around the worst moments, report by report


def describe(runs: Sequence[Run]) -> dict[str, list[Chart]]:
    """The charts by name, each with a panel for every run. The panels share their y axis."""
    rows = {panels[0].name: list(panels) for panels in zip(*map(_with_close_ups, runs), strict=True)}
    for names, shown in (
        (["fronthaul"], any(math.isfinite(run.timeline.overall().link_load) for run in runs)),
        (["throughput", "delay", "radio-load", "queues"], any(run.has_queues for run in runs)),
        (["unserved", "load", "sinr", "sinr-spread"], any(run.has_targets for run in runs)),
    ):
        rows = {name: panels for name, panels in rows.items() if shown or name not in names}
    for panels in rows.values():
        for chart in panels:
            for each in (chart, *chart.close_ups):
                each.y_range = (
                    _y_range([*panels, each]) if each.cells is None else (-0.5, len(each.cells) - 0.5)
                )
                each.x_range = (float(each.edges[0]), float(each.edges[-1]))
    if "sinr-spread" in rows:
        x_range = _margin_range(runs)
        for chart in rows["sinr-spread"]:
            chart.x_range = x_range
    return rows


def day_clock(run: Run) -> tuple[float, float] | None:
    """The hour of the day at which the run starts and the hours that a second plays, where it has them."""
    return None if math.isnan(run.start_hour) else (run.start_hour, run.time_compression / 3600)


def rrh_states_of(run: Run) -> range:
    """Those that the run's legends name."""
    return range(LINK_CUT + bool((run.timeline.state_shares()[..., LINK_CUT] > 0).any()))


def _with_close_ups(run: Run) -> list[Chart]:
    charts = _charts(run, run.timeline)
    for moment in run.moments.worst() if run.timeline.steps_per_bin > 1 else ():
        for chart, close_up in zip(charts, _charts(run, moment.close_up()), strict=True):
            chart.close_ups += [close_up] * chart.over_time
    return charts


def _charts(run: Run, bins: Bins) -> list[Chart]:
    """The whole run decides which series there are, and `bins` gives their values."""
    timeline = run.timeline
    mean, edges = bins.means, bins.edges()
    start = f", from {clock(run, 0)}" if day_clock(run) else ""
    x_label = "Time (s)" if run.time_compression == 1 else f"Time (s; {compression(run)}{start})"
    if not timeline.duration_s:
        x_label = "Reports (count)"

    def level(value: float) -> Floats:
        return np.full(len(edges) - 1, value)

    def over_time(name: str, title: str, y_label: str, *series: Series) -> Chart:
        marks = run.restart_times_s if timeline.duration_s else []
        return Chart(name, title, y_label, list(series), edges, x_label, clock=day_clock(run), marks=marks)

    causes = [
        Series(CAUSE_KEY[cause][0], mean(cause.name), CAUSE_KEY[cause][1], "stack")
        for cause in timeline.overall_losses()
    ]
    peak = Series("Most at one report", bins.highs("unserved_users"), "#c3c9d2", "area")
    unserved = over_time("unserved", "Unserved users, by cause", "Users (count)", peak, *causes)
    unserved.counts = True
    power = over_time("power", "Power", "Power (W)", Series("This run", mean("power_w"), BLUE, "area"))
    if run.baseline:
        power.series.append(Series("All-on, simulated mean", level(run.baseline.mean_power_w), INK, "dashed"))
    elif not run.has_queues:
        power.series.append(Series("All-on, estimated", mean("all_on_estimate_w"), INK, "dashed"))
    if timeline.overall().sleep_floor_w > 0:
        power.series.append(Series("All asleep", mean("sleep_floor_w"), GREY))
    load = over_time(
        "load",
        "Load",
        "Users (count)",
        Series("Served", mean("served_users"), GREEN, "area"),
        Series("Admitted", mean("admitted_users"), ORANGE),
        Series("Asking", mean("offered_users"), INK, "dashed"),
    )
    load.counts = True
    sleep = over_time("sleep", "Sleep timeline", "RRH (index)")
    sleep.cells, sleep.cell_key, sleep.counts = _cells(bins), _cell_key(run), True

    source = "Measured" if run.sinr_measured else "Computed"
    sinr = over_time(
        "sinr",
        "SINR against target",
        "SINR − target (dB)",
        Series("Worst user", bins.lows("worst_margin_db"), ORANGE),
        Series(f"{source} mean", mean("mean_margin_db"), BLUE),
        Series("Target", level(0), INK, "dashed"),
    )
    percent, below = 100 * run.margin_shares(), MARGIN_EDGES_DB[1:] <= 0
    spread = Chart(
        "sinr-spread",
        "Spread of SINR",
        "Share of samples (%)",
        [
            Series("Below target", np.where(below, percent, np.nan), ORANGE, "area"),
            Series("At or above target", np.where(below, np.nan, percent), BLUE, "area"),
        ],
        MARGIN_EDGES_DB,
        f"{source} SINR − target (dB)",
        over_time=False,
        marks=[0],
    )
    latency = over_time(
        "latency",
        "Decision time",
        "Time in the controller (ms)",
        Series("Worst", _positive_ms(bins.highs("latency_s")), ORANGE),
        Series("Mean", _positive_ms(mean("latency_s")), BLUE),
        Series("Next report due", _positive_ms(mean("report_interval_s")), INK, "dashed"),
    )
    latency.log_y = True
    fronthaul = over_time(
        "fronthaul",
        "Fronthaul load",
        "Streams over capacity (%)",
        Series("Fullest link", 100 * mean("link_load"), BLUE, "area"),
        Series("Its peak", 100 * bins.highs("link_load"), ORANGE),
    )
    throughput = over_time(
        "throughput",
        "Throughput",
        "Throughput (Mb/s)",
        Series("Whole network", mean("throughput_bps") / 1e6, BLUE, "area"),
        Series("User-perceived", mean("upt_bps") / 1e6, ORANGE, "dots"),
    )
    if run.baseline and math.isfinite(all_on_bps := run.baseline.upt_mean_bps) and run.has_queues:
        throughput.series.append(
            Series("All-on's user-perceived mean", level(all_on_bps / 1e6), INK, "dashed")
        )
    delay = over_time(
        "delay",
        "Delay",
        "Arrival to last bit (ms)",
        Series("Finished files", 1e3 * mean("file_delay_s"), ORANGE, "dots"),
    )
    radio_load = over_time(
        "radio-load",
        "Radio load",
        "Resources in use (%)",
        Series("This run", 100 * mean("radio_load"), GREEN, "area"),
    )
    queues = over_time(
        "queues",
        "Queues",
        "Users (count)",
        Series("With data waiting", mean("waiting_users"), INDIGO, "area"),
    )
    queues.counts = True
    return [
        unserved,
        throughput,
        power,
        delay,
        radio_load,
        queues,
        load,
        sleep,
        sinr,
        spread,
        latency,
        fronthaul,
    ]


def _positive_ms(seconds: Floats) -> Floats:
    return np.where(seconds > 0, 1e3 * seconds, np.nan)


def _cells(bins: Bins) -> Ints:
    shares = bins.state_shares().transpose(2, 1, 0)
    active, waking, failed = (shares[state] for state in (RrhState.ACTIVE, RrhState.WAKING, RrhState.FAILED))
    longest = shares.argmax(axis=0)
    return np.select(
        [np.isnan(active), failed >= 0.5, waking >= 0.5, longest >= LINK_CUT],
        [_CELL_ABSENT, _CELL_FAILED, _CELL_WAKING, _CELL_LINK_CUT + longest - LINK_CUT],
        np.rint(_CELL_ACTIVE * (active + waking + shares[SOME_MUTED:LIGHTER].sum(axis=0))),
    ).astype(np.int64)


def _cell_key(run: Run) -> list[tuple[str, str]]:
    """The states, with muting and the sleep modes where the run's RRHs have them."""
    parts, (active, asleep, *others) = (
        run.timeline.parts_w(),
        [RRH_KEY[state] for state in rrh_states_of(run)],
    )
    modes = sum(name in parts for name in SLEEP_PARTS)
    labels = {SOME_MUTED: "Some antennas muted", ALL_MUTED: "All muted"} if "chain_energy_j" in parts else {}
    labels |= {LIGHTER + mode: mode_label(mode, modes) for mode in range(modes - 1)}
    finer = [(label, CELL_COLOURS[_CELL_LINK_CUT + kind - LINK_CUT]) for kind, label in labels.items()]
    return [active, *finer, asleep if modes == 1 else (mode_label(modes - 1, modes), PALE), *others]


def _y_range(panels: list[Chart]) -> tuple[float, float]:
    values = np.concatenate([[], *(series.values for chart in panels for series in chart.series)])
    values = values[np.isfinite(values)]
    if panels[0].log_y:
        decades = np.log10(values) if values.size else np.zeros(1)
        return float(10 ** np.floor(decades.min() - 0.05)), float(10 ** np.ceil(decades.max() + 0.05))
    low, high = float(values.min(initial=0)), float(values.max(initial=0))
    room = 0.08 * max(high - low, 1)
    if panels[0].name == "sinr":  # a user cut off altogether must not flatten the rest
        return max(low, float(MARGIN_EDGES_DB[0])) - max(room / 2, 1), max(high, 1) * 1.08
    return 0, max(high, 1) + room


def _margin_range(runs: Sequence[Run]) -> tuple[float, float]:
    """From a little below the target to a little above it, and wide enough for all but 0.1% at each end."""
    low, high = -2.0, 2.0
    for run in runs:
        if run.margin_counts.any():
            first, last = run.margin_shares().cumsum().searchsorted([0.001, 0.999])
            low, high = min(low, MARGIN_EDGES_DB[first]), max(high, MARGIN_EDGES_DB[last + 1])
    return float(low), float(high)
