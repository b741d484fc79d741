"""The short tables that a terminal or a notebook shows of a study: mean ± half of the confidence interval."""

from collections.abc import Iterator
from typing import NamedTuple

from greenran.output.text import printable
from greenran.studies.analysis import Analysis
from greenran.studies.cases import Case, cases_of
from greenran.studies.estimates import Estimate, estimate_in
from greenran.studies.plan import Study, spell


class Column(NamedTuple):
    metric: str
    heading: str
    factor: float = 1
    decimals: int = 1
    paired: bool = False

    def cell(self, value: Estimate | None) -> str:
        if value is None:
            return "-"
        spread = "" if value.half_width is None else f" ± {value.half_width * self.factor:.{self.decimals}f}"
        return f"{value.mean * self.factor:z.{self.decimals}f}{spread}"


class Table(NamedTuple):
    rows: list[list[str]]  # the first is the heading
    labels: int  # so many columns are text
    title: str = ""


_POWER, _SWITCHES = Column("mean_power_w", "power (W)"), Column("switches", "switches", decimals=0)
_STREAMS = (Column("served_share", "served (%)", 100), Column("outage", "outage (%)", 100, 2))
_BURSTS = (
    Column("upt_mean_bps", "throughput (Mb/s)", 1e-6),
    Column("upt_p5_bps", "5th percentile", 1e-6),
    Column("delay_mean_s", "delay (ms)", 1e3),
    Column("load", "load (%)", 100),
)
_DROPS = (
    Column("network_power_w", "power (W)"),
    Column("network_power_w", "difference (W)", paired=True),
    Column("active_rrhs", "RRHs on"),
    Column("served_share", "served (%)", 100),
    Column("all_served", "all served (%)", 100),
)
_SAVINGS = (
    Column("energy_saved", "energy saved (%)", 100),
    Column("upt_mean_lost", "throughput lost (%)", 100),
    Column("upt_p5_lost", "5th percentile lost (%)", 100),
)


def overview(analysis: Analysis) -> Iterator[Table]:
    """The main metrics, and under bursty traffic the savings."""
    study, columns = analysis.study, _columns(analysis)
    rows = [[*study.varied, "method", f"{study.sample}s", *(column.heading for column in columns)]]
    for case in cases_of(study, paired=study.drops):
        if row := analysis.findings.get((case.point, case.method.label)):
            values = [estimate_in(row, column.metric, column.paired) for column in columns]
            count = str(values[0].seeds if values[0] else 0)
            rows.append([*_names(study, case), count, *map(Column.cell, columns, values)])
    yield Table(rows, len(study.varied) + 1)

    if analysis.savings:
        rows = [["load", *study.varied, "method", *(column.heading for column in _SAVINGS)]]
        for saving in analysis.savings:
            cells = [column.cell(saving.shares.get(column.metric)) for column in _SAVINGS]
            rows.append([f"{saving.load}, {saving.baseline_load:.0%}", *_names(study, saving.case), *cells])
        title = f"Against {printable(study.baseline, 60)}, paired by seed. The load is the baseline's."
        yield Table(rows, len(study.varied) + 2, title)


def _columns(analysis: Analysis) -> tuple[Column, ...]:
    if analysis.study.drops:
        return _DROPS
    if "upt_mean_bps" not in analysis.metrics:
        return (_POWER, *_STREAMS, _SWITCHES)
    return (_POWER, *_BURSTS, *(_STREAMS if analysis.study.has_streams else ()))


def _names(study: Study, case: Case) -> list[str]:
    values = [spell(case.values[key]) if key in case.values else "any" for key in study.varied]
    return [*(printable(value, 40) for value in values), printable(case.method.label, 60)]
