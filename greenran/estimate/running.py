"""Runs an estimate's study in its folder, and writes the answer there."""

import json
import sys
from functools import partial
from pathlib import Path

from greenran.estimate.answer import Answer
from greenran.estimate.assumptions import assumptions, warnings
from greenran.estimate.measuring import measure
from greenran.estimate.page import write_page
from greenran.estimate.plan import Plan
from greenran.estimate.record import Factors, record
from greenran.estimate.wording import against_rule, comparison, headline
from greenran.output.columns import aligned
from greenran.output.files import check_outputs, replacing
from greenran.output.text import printable
from greenran.processes.workers import Workers
from greenran.report.wording import count, listed
from greenran.studies.running import run_study
from greenran.studies.store import Store
from protocol.errors import RunError

RECORD, PAGE, STUDY = "estimate.json", "estimate.html", "study"


def run_estimate(plan: Plan, factors: Factors, out: Path, workers: Workers, overwrite: bool) -> None:
    """Do the runs that the folder lacks, write the record and the page, and print the main figures."""
    study, store = plan.study, Store(out / STUDY, plan.study)
    check_outputs([out / RECORD, out / PAGE], [], overwrite or store.folder.is_dir())
    store.check(overwrite)
    _introduce(plan)
    results = run_study(study, store, workers, overwrite, partial(measure, plan.settle_s, plan.duration_s))
    if results.failures:
        raise RunError(
            f"{len(results.failures)} of {len(study.runs)} runs failed, so no estimate is written. The same "
            f"command tries them again. The first: {next(iter(results.failures.values()))}"
        )
    answer = Answer.of(plan, results.metrics)
    assumed = {topic: _plain(text) for topic, text in assumptions(answer).items()}
    doubts = [*map(_plain, warnings(answer)), *results.lines(study)]
    with replacing(out / RECORD) as draft:
        text = json.dumps(record(answer, factors, assumed, doubts), indent=2, allow_nan=False)
        draft.write_text(text + "\n", encoding="utf-8")
    write_page(out / PAGE, answer, factors, assumed, doubts)

    headings, by_label = comparison(answer, factors)
    rows = [["", *headings], *([label, *cells] for label, cells in by_label.items())]
    amount, _, detail = against_rule(answer)
    print(aligned(rows, [0]), end="\n\n")
    lines = ["± is half of the 95% confidence interval over seeds."] * (plan.seeds > 1)
    lines += [f"{headline(answer)}.", f"The latter is {amount} kWh a year. {detail}"]
    lines += [doubt for doubt in doubts if doubt not in plan.scenario.warnings]
    lines += [f"Wrote {out / RECORD} and {out / PAGE}, which says what the estimate assumes."]
    print("\n".join(map(_plain, lines)))


def _plain(text: str) -> str:
    return printable(text.replace("\u00a0", " "))


def _introduce(plan: Plan) -> None:
    """Say before the runs what might make one stop them."""
    scenario, users = plan.scenario, listed([f"{users:g}" for users in plan.users])
    first = (
        f"Scenario {scenario.name}: {count(scenario.rrhs.count, 'RRH')} with {users} users, in "
        f"{len(plan.study.runs)} runs of {plan.settle_s + plan.duration_s:g} s"
    )
    for line in (first, *scenario.notes, *scenario.warnings):
        print(printable(line), file=sys.stderr, flush=True)
