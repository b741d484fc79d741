"""Figures of what a method saves against what it costs its users, with a curve for each method."""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from greenran.output.colours import GREY
from greenran.studies.analysis import Analysis
from greenran.studies.axes import METRICS, KeyAxis, Metric, first_key, panel_title, style_of, title_of
from greenran.studies.cases import Case, cases_of, is_setting
from greenran.studies.estimates import Estimate
from greenran.studies.labels import Label
from greenran.studies.methods import Method
from greenran.studies.plan import Study, spell
from protocol.messages import Floats


class Mark(NamedTuple):
    method: Method
    text: str
    across: Estimate
    up: Estimate


class TradeOff(NamedTuple):
    """What one figure shows. Up and to the left is better if `saves`, and otherwise down and to the right."""

    panels: dict[str, list[Mark]]  # by title
    across: Metric
    up: Metric
    caption: str
    saves: bool = False
    joined: str = "best"  # which marks of a method a line joins: "best", "all" in order, or "none"


def power_against_service(analysis: Analysis) -> TradeOff:
    """A mark for each tuning. Where no method has several, one for each value of the first key."""
    study, panels = analysis.study, defaultdict(list)
    axes = METRICS["served_share"], METRICS["mean_power_w"]

    def add(title: str, case: Case, text: str) -> None:
        if found := analysis.findings.get((case.point, case.method.label)):
            panels[title].append(
                Mark(case.method, text, found["served_share"].value, found["mean_power_w"].value)
            )

    if any(method.tuning for method in study.methods):
        cases = cases_of(study)
        for case in cases:
            add(_network(study, case), case, _tuning(study, case))
        return TradeOff(panels, *axes, _meaning(study, cases))
    key = first_key(study)
    for rest in dict.fromkeys(run.point[1:] for run in study.runs):
        for method in study.methods:
            for value in key.values:
                point = (spell(value), *rest) if study.varied else ()
                add(panel_title(study, rest), Case(point, method, {}), key.quantity(value))
    caption = f"Labels: {key.words}" if study.varied else ""
    return TradeOff(panels, *axes, caption, joined="all" if key.numeric else "none")


def energy_against_throughput(analysis: Analysis) -> TradeOff:
    """A panel for each load, and a mark for each tuning."""
    study, panels = analysis.study, defaultdict(list)
    titles: dict[str, str] = {}
    for saving in analysis.savings:
        case, shares = saving.case, saving.shares
        load = f"{saving.load.capitalize()} load, {saving.baseline_load:.0%} of resources"
        title = titles.setdefault(network := _network(study, case), f"{load}\n{network}".strip())
        panels[title].append(
            Mark(case.method, _tuning(study, case), shares["upt_mean_lost"], shares["energy_saved"])
        )
    caption = f"Against {study.baseline}, paired by seed\n"
    caption += _meaning(study, [saving.case for saving in analysis.savings])
    across, up = Metric("Mean user-perceived throughput lost", "%", 100), Metric("Energy saved", "%", 100)
    return TradeOff(panels, across, up, caption.strip(), saves=True)


def draw_marks(axes: Axes, study: Study, shown: TradeOff, marks: list[Mark]) -> list[Label]:
    """Draw one panel, and return the labels that its marks should get."""
    labels, means = [], []
    for curve in dict.fromkeys(mark.method.curve for mark in marks):
        own = [mark for mark in marks if mark.method.curve == curve]
        (x, x_reach), (y, y_reach) = (
            metric.bars([getattr(mark, side) for mark in own], bounded=not shown.saves)
            for metric, side in ((shown.across, "across"), (shown.up, "up"))
        )
        style: dict[str, Any] = style_of(study, own[0].method, whole_curve=True) | {"capsize": 0}
        line = "-" if shown.joined == "all" else ""
        axes.errorbar(x, y, y_reach, x_reach, linestyle=line, ecolor=(style["color"], 0.3), **style)
        if shown.joined == "best":
            best = _unbeaten(-x, y) if shown.saves else _unbeaten(x, -y)
            axes.plot(x[best], y[best], color=style["color"], linewidth=style["linewidth"], zorder=1.9)
        means.append([x, y])
        if shown.joined == "best" or len(set(y.tolist())) > 1:  # else the key makes no difference to it
            places = zip(own, x.tolist(), y.tolist(), strict=True)
            labels += [Label(mark.text, (x, y), style["color"]) for mark, x, y in places if mark.text]
    if shown.saves:  # the baseline is the origin
        axes.axhline(0, color=GREY, linewidth=0.8)
        axes.axvline(0, color=GREY, linewidth=0.8)
        means.append([np.zeros(1), np.zeros(1)])
    x, y = np.concatenate(means, axis=1)
    room = 0.2 if shown.saves else 0.4
    axes.set(xlim=_around(x, room, axes.get_xlim()), ylim=_around(y, room, axes.get_ylim()))
    axes.set(xlabel=shown.across.label(), ylabel=shown.up.label())
    axes.set_xlim(right=min(axes.get_xlim()[1], 100 + 0.03 * np.ptp(axes.get_xlim())))
    return labels


def _unbeaten(first: Floats, second: Floats) -> list[int]:
    """The marks that no other exceeds in both, in order of the first."""
    order = np.lexsort((-second, -first))
    return order[second[order] >= np.maximum.accumulate(second[order])].tolist()


def _around(means: Floats, share: float, whole: tuple[float, float]) -> tuple[float, float]:
    """Limits that fit the means. Long bars run off the plot, where they would otherwise flatten the curve."""
    means = means[np.isfinite(means)]
    room = share * float(np.ptp(means)) if len(means) else 0.0
    return (means.min() - room, means.max() + room) if room > 1e-9 else whole


def _network(study: Study, case: Case) -> str:
    return title_of(study, {key: value for key, value in case.values.items() if not is_setting(key)})


def _tuned(study: Study, case: Case) -> list[tuple[KeyAxis, Any]]:
    """Each setting that tells the case from the others of its method, with its value."""
    tunings = [method.tuning for method in study.methods if method.curve == case.method.curve]
    own = [
        (KeyAxis(f"controller.{key}", [tuning[key] for tuning in tunings if key in tuning]), value)
        for key, value in case.method.tuning.items()
    ]
    varied = [(key, value) for key, value in case.values.items() if is_setting(key)]
    return own + [(KeyAxis(key, study.varied[key]), value) for key, value in varied]


def _tuning(study: Study, case: Case) -> str:
    return ", ".join(axis.quantity(value) for axis, value in _tuned(study, case))


def _meaning(study: Study, cases: list[Case]) -> str:
    meanings = dict.fromkeys(", ".join(axis.words for axis, _ in _tuned(study, case)) for case in cases)
    return "Labels: " + "; ".join(filter(None, meanings)) if any(meanings) else ""
