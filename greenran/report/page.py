"""report.html: the words as HTML, and the charts as data for the script that the page carries."""

import math
from collections.abc import Callable, Sequence
from html import escape
from pathlib import Path
from string import Template

from greenran.report import findings, incidents
from greenran.report.charts import CAUSE_KEY, Chart, describe
from greenran.report.differences import differences, setup
from greenran.report.document import asset, bars, bullets, card, table, write_document
from greenran.report.page_data import page_data
from greenran.report.run import Reading, Run
from greenran.report.split import split_of
from greenran.report.wording import UNKNOWN, count, percent, quantity, share_of, watts

_MOST_DIFFERENCES = 6  # the others are folded away


def write_page(reading: Reading, out: Path) -> None:
    runs, charts = reading.runs, describe(reading.runs)
    warnings = bullets(reading.warnings + _once(runs, findings.warnings), "warnings")
    write_document(
        out,
        "\n".join(map(asset, ("plot.js", "map.js", "subbands.js", "page.js"))),
        page_data(runs, charts),
        findings.headline(runs),
        layout="one" if len(runs) == 1 else "several",
        answers=warnings + _answers(runs) + _differences(runs),
        body=_body(runs, charts) if runs else "",
    )


def _answers(runs: Sequence[Run]) -> str:
    columns = []
    for run in runs:
        cards = "".join(card(each.value, each.meaning, each.detail) for each in findings.answer(run))
        line = f'<p class="setup">{escape(text)}</p>' if (text := setup(run)) else ""
        columns.append(
            f'<article><h3>{escape(run.name)}</h3>{line}<div class="findings">{cards}</div></article>'
        )
    return f'<div class="panels answers">{"".join(columns)}</div>'


def _differences(runs: Sequence[Run]) -> str:
    rows = list(differences(runs).items())
    if not rows:
        return ""
    first, more = _table(runs, dict(rows[:_MOST_DIFFERENCES])), dict(rows[_MOST_DIFFERENCES:])
    rest = (
        f"<details><summary>{count(len(more), 'more key')}</summary>{_table(runs, more)}</details>"
        if more
        else ""
    )
    return f'<section id="differences"><h2>What differs</h2>{first}{rest}</section>'


def _body(runs: Sequence[Run], charts: dict[str, list[Chart]]) -> str:
    def section(name: str, title: str, kind: str, content: Callable[[Run], str] = lambda _: "") -> str:
        panels = "".join(
            f'<figure class="{kind}"><h3>{escape(run.name)}</h3>{content(run)}</figure>' for run in runs
        )
        return f'<section id="{name}"><h2>{title}</h2><div class="panels">{panels}</div></section>'

    first, *others = (section(name, panels[0].title, "chart") for name, panels in charts.items())
    sections = [section("map", "Map", "map"), first]
    if "unserved" in charts:
        sections.append(section("moments", "Worst moments", "incidents", _moments))
    if any(run.failures.kept for run in runs):
        sections.append(section("failures", "Failures", "incidents", _failures))
    sections += others
    if any(run.has_subbands for run in runs):  # near the map, whose moment it shows
        sections.insert(3, section("subbands", "Subbands", "subbands"))
    largest_w = max(power_w for run in runs for power_w in split_of(run).parts_w.values())
    sections.append(section("energy", "Where the energy went", "split", lambda run: _split(run, largest_w)))
    if losses := [share for run in runs for share in _lost_shares(run).values()]:
        sections.append(
            section("causes", "Where service went", "split", lambda run: _causes(run, max(losses)))
        )
    notes = _once(runs, findings.notes) or ["Energy and service are from the sender's meter."]
    columns = [findings.details(run) for run in runs]
    rows = {label: [column[label] for column in columns] for label in columns[0]}
    known = {label: row for label, row in rows.items() if set(row) != {UNKNOWN}}
    return Template(asset("runs.html")).substitute(
        sections="\n".join(sections), table=_table(runs, known), notes=bullets(notes, "notes")
    )


def _moments(run: Run) -> str:
    return _incidents(incidents.worst_moments(run)) or "<p>Nobody went unserved.</p>"


def _failures(run: Run) -> str:
    more = run.failures.rrhs_left_out
    rest = f"<p>Not listed: {count(more, 'later failure')} of an RRH.</p>" if more else ""
    return (_incidents(incidents.failures(run)) or "<p>No RRH failed.</p>") + rest


def _incidents(found: list[incidents.Incident]) -> str:
    items = "".join(
        f'<li><button type="button" data-at="{each.place!r}" data-from="{each.span[0]!r}" '
        f'data-to="{each.span[1]!r}"><b>{each.when}</b> {each.what}</button><p>{each.detail}</p></li>'
        for each in found
    )
    return f"<ol>{items}</ol>" if items else ""


def _split(run: Run, largest_w: float) -> str:
    split = split_of(run)
    total_w = sum(split.parts_w.values())
    rows = {
        label: (power_w, watts(power_w), percent(share_of(power_w, total_w)))
        for label, power_w in split.parts_w.items()
    }
    return bars(rows, largest_w, split.caption)


def _lost_shares(run: Run) -> dict[str, float]:
    offered = run.timeline.overall().offered_users
    losses = run.timeline.overall_losses() if offered > 0 else {}
    return {CAUSE_KEY[cause][0]: users / offered for cause, users in losses.items()}


def _causes(run: Run, largest: float) -> str:
    offered_s = run.timeline.overall().offered_users * (run.timeline.duration_s or math.nan)
    rows = {
        label: (share, quantity(share * offered_s, "s"), f"{share:.2%}")
        for label, share in _lost_shares(run).items()
    }
    return bars(rows, largest, "Unserved user time by cause, and its share of all user time.")


def _table(runs: Sequence[Run], rows: dict[str, list[str]]) -> str:
    return table((run.name for run in runs), rows)


def _once(runs: Sequence[Run], lines_of: Callable[[Run], list[str]]) -> list[str]:
    """Each of the runs' lines once, with the names of its runs unless it holds for all."""
    names: dict[str, list[str]] = {}
    for run in runs:
        for line in lines_of(run):
            names.setdefault(line, []).append(run.name)
    return [line if len(who) == len(runs) else f"{', '.join(who)}: {line}" for line, who in names.items()]
