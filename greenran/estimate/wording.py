"""An estimate's figures in words, for the page and the terminal."""

import math

from greenran.estimate.answer import DELAY, DROPPED, KWH_PER_W, SERVED, THROUGHPUT, Answer
from greenran.estimate.record import Factors
from greenran.output.text import printable
from greenran.report.wording import UNKNOWN, percent, share_of
from greenran.studies.estimates import Estimate

_SERVICE = {
    SERVED: ("Served (% of user time)", 100.0),
    THROUGHPUT: ("User-perceived throughput (Mb/s)", 1e-6),
    DELAY: ("Delay of a file (ms)", 1e3),
    DROPPED: ("Data dropped (%)", 100.0),
}
LOST = {SERVED: "service", THROUGHPUT: "throughput"}


def figure(value: Estimate | None, factor: float = 1.0, spread: bool = True) -> str:
    """The mean and half of its interval, which gets two digits. The mean gets at most four."""
    if value is None:
        return UNKNOWN
    mean, half = value.mean * factor, (value.half_width or 0.0) * factor
    places = [
        digits - 1 - math.floor(math.log10(size)) for size, digits in ((abs(mean), 4), (half, 2)) if size
    ]
    decimals = min([*places, 2])
    mean_text, half_text = (f"{round(each, decimals):z,.{max(decimals, 0)}f}" for each in (mean, half))
    return f"{mean_text} ± {half_text}" if spread and value.half_width else mean_text


def headline(answer: Answer) -> str:
    own, lead = answer.own, share_of(answer.saved_over_rule_w.mean, answer.rule.power_w.mean)
    saves = own.saved_w.mean >= 0
    amount = figure(own.saved_w, KWH_PER_W if saves else -KWH_PER_W, spread=False)
    share = f" ({percent(abs(own.saved_share.mean))})" if own.saved_share else ""
    rule = "a tuned simple rule" if answer.is_comparable(answer.rule) else "a simple rule that serves worse"
    return (
        f"{own.method} would use about {amount} kWh a year {'less' if saves else 'more'} than all-on{share}, "
        f"and {percent(abs(lead))} {'less' if lead >= 0 else 'more'} than {rule}"
    )


def against_rule(answer: Answer) -> tuple[str, str, str]:
    """A figure, its meaning, and a sentence about the rule."""
    lead_w, rule = answer.saved_over_rule_w, answer.rule
    amount = figure(Estimate(lead_w.seeds, abs(lead_w.mean), lead_w.half_width), KWH_PER_W)
    meaning = f"kWh a year {'less' if lead_w.mean >= 0 else 'more'} than a simple rule"
    if not answer.is_comparable(rule):
        detail = f"No tuning of the rule keeps comparable service. The closest is {rule.method}."
    else:
        detail = f"Its cheapest tuning with comparable service is {rule.method}."
        if len(answer.tunings) > 1 and all(map(answer.is_comparable, answer.tunings)):
            detail += " All tunings have that, so a bolder one may save more."
    if abs(lead_w.mean) < (lead_w.half_width or 0):
        detail += " The difference is within chance."
    return amount, meaning, detail


def comparison(answer: Answer, factors: Factors) -> tuple[list[str], dict[str, list[str]]]:
    """A table's headings, and its rows by their labels."""
    years = [answer.all_on, answer.own, answer.rule]
    rows = {"Mean power (W)": [figure(year.power_w) for year in years]}

    def against_all_on(label: str, values: list[Estimate | None], factor: float) -> None:
        rows[label] = ["", *(figure(value, factor) for value in values[1:])]

    for name, unit, factor in (
        ("Energy", " (kWh)", 1.0),
        ("Cost", "", factors.price),
        ("CO2", " (kg)", factors.co2_kg),
    ):
        if factor is not None:
            rows[f"{name} in a year{unit}"] = [figure(year.power_w, KWH_PER_W * factor) for year in years]
            against_all_on(f"{name} saved{unit}", [year.saved_w for year in years], KWH_PER_W * factor)
    against_all_on("Saved (%)", [year.saved_share for year in years], 100)
    for measure, (label, factor) in _SERVICE.items():
        if measure in years[0].service:
            rows[label] = [figure(year.service.get(measure), factor) for year in years]
        if measure in years[0].lost:
            lost = [year.lost.get(measure) for year in years]
            against_all_on(f"{LOST[measure].capitalize()} lost (%)", lost, 100)
    return [answer.all_on.method, printable(answer.own.method), "simple rule"], rows
