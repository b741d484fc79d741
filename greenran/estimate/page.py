"""estimate.html, in the frame of a run's page."""

from collections.abc import Iterator, Mapping
from html import escape
from pathlib import Path

import numpy as np

from greenran.estimate.answer import KWH_PER_W, Answer
from greenran.estimate.levels import HOURS
from greenran.estimate.record import Factors
from greenran.estimate.wording import LOST, against_rule, comparison, figure, headline
from greenran.output.colours import BLUE, GREY, INK, ORANGE
from greenran.output.text import printable
from greenran.report.charts import Chart, Series
from greenran.report.document import asset, bars, bullets, card, table, write_document
from greenran.report.page_data import chart_data
from greenran.report.wording import percent, share_of
from protocol.messages import Floats


def write_page(
    out: Path, answer: Answer, factors: Factors, assumed: Mapping[str, str], warnings: list[str]
) -> None:
    charts = _charts(answer)
    terms = "".join(f"<dt>{topic}</dt><dd>{escape(text)}</dd>" for topic, text in assumed.items())
    sections = [
        *(_section(chart.name, chart.title, '<figure class="chart"></figure>') for chart in charts),
        _section("numbers", "The year", table(*comparison(answer, factors))),
        _section("sites", "Saving by site", f'<figure class="split">{_sites(answer)}</figure>'),
        _section("tunings", "The simple rule's tunings", _tunings(answer)),
        _section("levels", "The levels of load", _levels(answer)),
        _section("assumptions", "What it assumes", f"<dl>{terms}</dl>"),
    ]
    cards = "".join(_cards(answer, factors))
    write_document(
        out,
        f"{asset('plot.js')}\n{asset('page.js', 'greenran.estimate')}",
        {"charts": [chart_data(chart, 0) for chart in charts]},
        headline(answer),
        layout="one",
        answers=bullets(warnings, "warnings") + f'<div class="findings">{cards}</div>',
        body=f'<main><div class="closing">{"".join(sections)}</div></main>',
    )


def _section(name: str, title: str, content: str) -> str:
    return f'<section id="{name}"><h2>{title}</h2>{content}</section>'


def _cards(answer: Answer, factors: Factors) -> Iterator[str]:
    own, saved_w = answer.own, answer.own.saved_w
    cost = "For its cost, pass --price."
    if factors.price is not None:
        cost = f"That is worth {figure(saved_w, KWH_PER_W * factors.price)}, at {factors.price:g} a kWh."
    co2 = "For its CO2, pass --co2."
    if factors.co2_kg is not None:
        spared = figure(saved_w, KWH_PER_W * factors.co2_kg)
        co2 = f"It spares {spared} kg of CO2, at {factors.co2_kg:g} kg a kWh."
    yield card(figure(saved_w, KWH_PER_W), "kWh a year saved against all-on", f"{cost} {co2}")
    yield card(*against_rule(answer))
    for measure, lost in own.lost.items():
        by_rule = f"The simple rule loses {figure(answer.rule.lost.get(measure), 100)}%."
        yield card(f"{figure(lost, 100)}%", f"of all-on's {LOST[measure]} lost", by_rule)


def _charts(answer: Answer) -> list[Chart]:
    series, saved_w = answer.plan.load.series, answer.saved_by_hour_w()
    x_label = "Hour of the day (h)"
    if series is not None:
        has_clock = series.clock_s is not None
        x_label = (
            f"Hour of the day, {'on the clock' if has_clock else 'from the start'} of the traffic file (h)"
        )
    in_kw = answer.all_on.power_w.mean >= 2000

    def by_hour(values_w: Mapping[int, float]) -> Floats:
        return np.array([values_w.get(hour, np.nan) for hour in range(HOURS)]) / (1000 if in_kw else 1)

    def chart(name: str, title: str, *lines: Series) -> Chart:
        values = np.concatenate([line.values for line in lines])
        low, high = min(float(np.nanmin(values)), 0.0), max(float(np.nanmax(values)), 0.0)
        y_label, edges = f"Power ({'kW' if in_kw else 'W'})", np.arange(HOURS + 1.0)
        drawn = Chart(name, title, y_label, list(lines), edges, x_label, over_time=False)
        drawn.x_range, drawn.y_range = (0, HOURS), (1.08 * low, 1.08 * high or 1.0)
        return drawn

    saved = by_hour({hour: each.mean for hour, each in saved_w.items()})
    saving = [Series("Saved against all-on", saved, BLUE, "area")]
    if answer.plan.seeds > 1:
        half = by_hour({hour: each.half_width or 0.0 for hour, each in saved_w.items()})
        saving += [Series("95% interval, top", saved + half, GREY, "dashed")]
        saving += [Series("and bottom", saved - half, GREY, "dashed")]
    power = (
        Series(answer.own.method, by_hour(answer.own.hour_power_w), BLUE, "area"),
        Series("Simple rule", by_hour(answer.rule.hour_power_w), ORANGE),
        Series("All-on", by_hour(answer.all_on.hour_power_w), INK, "dashed"),
    )
    return [chart("saving", "Saving by hour", *saving), chart("power", "Power by hour", *power)]


def _sites(answer: Answer) -> str:
    names, rows = [printable(site.name, 32) for site in answer.sites], {}
    for name, site in zip(names, answer.sites, strict=True):
        label = name if names.count(name) == 1 else f"{name} (RRH {site.rrhs[0]})"
        share = percent(share_of(site.saved_w.mean, site.all_on_w))
        rows[label + "*" * (not site.may_sleep)] = site.saved_w.mean, figure(site.saved_w, KWH_PER_W), share
    caption = "The kWh that each site saves in a year, and their share of what it draws under all-on."
    if not all(site.may_sleep for site in answer.sites):
        caption += " A site with a * may not sleep, and draws more if it takes over others' users."
    if answer.plan.scenario.fronthaul.power_w_per_gbps:
        caption += " What the fronthaul draws for its data is in no site."
    return bars(rows, max(site.saved_w.mean for site in answer.sites), caption)


def _tunings(answer: Answer) -> str:
    measures = list(answer.allowed_loss)
    rows = {
        year.method: [
            figure(year.saved_share, 100),
            *(figure(year.lost.get(measure), 100) for measure in measures),
            "yes" if answer.is_comparable(year) else "no",
        ]
        for year in answer.tunings
    }
    lost = (f"{LOST[measure].capitalize()} lost (%)" for measure in measures)
    return table(["Saved (%)", *lost, "Comparable"], rows)


def _levels(answer: Answer) -> str:
    plan, years = answer.plan, (answer.all_on, answer.own)
    rows = {
        f"{users:g} users": [percent(weight), *(f"{year.level_power_w[at]:,.1f}" for year in years)]
        for at, (users, weight) in enumerate(zip(plan.users, plan.levels.weights, strict=True))
    }
    return table(["Weight", *(f"{year.method} (W)" for year in years)], rows)
