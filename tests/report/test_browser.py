"""The page in a real browser."""

import pytest

from tests.report.traces import exchange, metered, radios, rising, steady, summary, wideband

MARKUP = '</script><img src=x onerror="alert(1)"><!--$body'


def states(page, kind):
    return page.locator(f"#map .{kind}").evaluate_all("marks => marks.map(m => m.dataset.state).join('')")


@pytest.mark.parametrize("positions", [True, False])
def test_the_slider_changes_the_map(open_report, positions):
    page = open_report(rising(positions=positions))
    before = page.locator("#map .plot").screenshot()
    assert (states(page, "rrh"), states(page, "user")) == ("011", "02")
    page.locator("#slider").fill("750")
    assert (states(page, "rrh"), states(page, "user")) == ("001", "00")
    assert page.locator("#map .plot").screenshot() != before
    assert page.locator("#now").inner_text() == "7.50 s"
    assert page.locator("#power .legend b").all_inner_texts() == ["14", "24"]
    assert ("no RRH positions" in page.locator("#map figcaption").inner_text()) != positions


def test_a_press_on_a_chart_and_the_play_button_move_the_clock(open_report):
    page = open_report(rising())
    chart = page.locator("#power .plot svg")
    chart.click(position={"x": 0.9 * chart.bounding_box()["width"], "y": 50})
    assert states(page, "rrh") == "001"
    page.locator("#slider").fill("990")
    page.locator("#play").click()
    page.locator("#now", has_text="10.00 s").wait_for()
    assert page.locator("#play").inner_text() == "Play"


def test_the_answer_comes_first_and_every_axis_has_a_unit(open_report):
    page = open_report(metered(positions=True, measured={0: 11}))
    assert "less energy than all-on" in page.locator("h1").inner_text()
    assert page.locator(".finding strong").all_inner_texts() == ["34.8%", "60.0%", "100%"]
    assert page.locator("main h2").all_inner_texts()[:9] == [
        *("Map", "Unserved users, by cause", "Worst moments", "Power", "Load", "Sleep timeline"),
        *("SINR against target", "Spread of SINR", "Decision time"),
    ]
    titles = page.locator(".axis-title").all_text_contents()
    assert len(titles) == 16
    assert all(title.endswith(")") for title in titles)


def test_runs_stand_side_by_side_and_stack_on_a_phone(open_report):
    page = open_report(rising(positions=True), steady(6) + steady(6, on=(0, 1, 2)))
    left, right = (figure.bounding_box() for figure in page.locator("#power figure").all())
    assert left["y"] == right["y"]
    assert [figure.locator(".mark").count() for figure in page.locator("#power figure").all()] == [0, 1]
    page.locator("#slider").fill("1000")
    assert states(page, "rrh") == "001" + "000"
    assert "has ended" in page.locator("#map figcaption").last.inner_text()

    page.set_viewport_size({"width": 360, "height": 700})
    page.locator('#latency svg[width="336"]').first.wait_for()
    upper, lower = (figure.bounding_box() for figure in page.locator("#power figure").all())
    assert upper["x"] == lower["x"]
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_a_page_with_no_room_draws_without_error(open_report):
    page = open_report(rising(positions=True))
    page.set_viewport_size({"width": 1, "height": 700})
    page.locator('#latency svg[width="200"]').wait_for()
    assert states(page, "rrh") == "011"


def test_the_timeline_shows_muting_and_modes_and_the_energy_is_split(open_report):
    page = open_report(radios(), steady())
    whole, plain = page.locator("#sleep figure").all()
    assert plain.locator(".legend span").all_inner_texts() == [
        "RRH active",
        "RRH asleep",
        "RRH waking",
        "RRH failed",
    ]
    drawn = whole.evaluate("""figure => [...figure.querySelectorAll(".legend li")].map((entry) => {
        const fill = entry.querySelector("path").getAttribute("fill");
        const cells = figure.querySelector(`.plot [fill="${fill}"]`);
        return [entry.textContent, cells.getAttribute("d").split("M").length - 1];
    })""")
    assert dict(drawn) == {"RRH active": 0, "Some antennas muted": 1, "All muted": 2} | {
        "Sleep mode 0 (lightest)": 1,
        "Sleep mode 1 (deepest)": 1,
        "RRH waking": 1,
        "RRH failed": 0,
    }
    rows = page.locator("#energy figure").first.locator("tr")
    assert rows.first.inner_text().split() == ["Chains", "1.5", "W", "6.8%"]
    lengths = [bar.bounding_box()["width"] for bar in rows.locator("rect").all()]
    assert len(lengths) == 6 and lengths[0] / lengths[1] == pytest.approx(1.5, rel=0.03)
    page.set_viewport_size({"width": 360, "height": 700})
    page.locator('#latency svg[width="336"]').first.wait_for()
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_groups_and_their_subbands_are_shown(open_report):
    page = open_report(wideband(), steady())
    assert page.locator("#map figure").first.locator(".user text").all_text_contents() == ["g5", "g5", "g7"]
    assert page.locator("#map .group").count() == 1
    wide, flat = page.locator("#subbands figure").all()
    assert wide.locator(".plot text").all_text_contents()[:2] == ["5", "7"]
    assert wide.locator('.cells [fill="#0072b2"]').get_attribute("d").count("M") == 2
    assert "flat" in flat.inner_text()
    assert page.locator("#fronthaul .legend b").all_inner_texts() == ["50", "50", "–", "–"]


def test_the_page_names_its_run_and_opens_by_the_clock_where_its_legends_agree(open_report):
    """Until 3 s the meter counts half a user served, where the map shows one."""
    totals = [
        {"offered_user_s": s, "admitted_user_s": s / 2, "served_user_s": max(s / 4, s / 2 - 1.5)}
        for s in range(10)
    ]
    keys = {"traffic": {"start_hour": 22.0}, "channel": {"subbands": 1}, "mobility": {"speed_kmh": 3.0}}
    page = open_report(
        [exchange(seq, meter=total | {"time_compression": 3600}) for seq, total in enumerate(totals)],
        summary=summary(6, scenario=MARKUP, seed=4, time_compression=3600, scenario_keys=keys),
    )
    assert page.locator(".setup").inner_text() == f"Scenario {MARKUP} · seed 4 · 3 km/h"
    assert page.locator("#now").inner_text() == "3.00 s (01:00)"
    assert page.locator("#load .legend b").all_inner_texts() == ["1", "1", "2"]
    assert states(page, "user") == "02"
    assert "2 (00:00)" in page.locator("#power .plot text").all_text_contents()


def test_names_stay_text(open_report):
    name = MARKUP[:40]
    page = open_report([*steady(2, network=name), exchange(0, error=MARKUP)], method=name)
    assert page.locator("img").count() == 0
    assert page.locator("script").count() == 2
    assert page.locator("#map h3").first.inner_text() == f"run0 · {name} · {name}"
    assert MARKUP in page.locator(".notes").inner_text()


@pytest.mark.parametrize(
    "exchanges",
    [
        steady(1),
        steady(3, time_s=0),
        steady(3, users=0, admitted=(), on=(), positions=True),
        steady(3, error="no", rrh_keys=[{}], positions=True),
        [exchange(seq, time_s=1.8e9 + seq / 1000, solve_s=10.0**-seq) for seq in range(9)],
        [exchange(seq, time_s=seq * 1e-320, meter={"energy_j": 1e29 * seq}) for seq in range(3)],
    ],
    ids=["one report", "no time", "no users", "only errors", "epoch times", "absurd"],
)
def test_odd_traces_draw_cleanly(open_report, exchanges):
    page = open_report(exchanges)
    page.locator("#slider").fill("1000")
    assert page.locator(".plot > svg").count() == 8
    text = page.locator("body").inner_text().lower().split()
    assert not [word for word in text if word.startswith(("nan", "inf", "undefined"))]


def test_an_empty_trace_says_so(open_report):
    page = open_report([])
    assert page.locator("h1").inner_text() == "No reports to show"
    assert "holds no reports" in page.locator(".warnings").inner_text()


def crowd(users):
    """Three groups, all admitted and measured at their target."""
    everyone = range(users)
    exchanges = steady(
        3, users=users, positions=True, on=(0, 1, 2), admitted=(0, 1, 2), measured=dict.fromkeys(everyone, 10)
    )
    for report, command in exchanges:
        for index, user in enumerate(report["users"]):
            user |= {"group": index % 3, "position_m": [20 * (index % 10), 5 * (index // 10)]}
        command["admitted"] = [f"u{index}" for index in everyone]
    return exchanges


def test_a_crowd_has_colours_for_lines_and_pointing_picks_out_a_group(open_report):
    page = open_report(crowd(60))
    assert page.locator("#map .group, #map .user text").count() == 0
    fills = page.locator("#map .user path").evaluate_all("marks => marks.map(m => m.getAttribute('fill'))")
    assert len(set(fills)) == 3 and fills == fills[:3] * 20
    page.locator("#map .user").last.hover()
    assert page.locator("#map .picked circle").count() == 20


@pytest.mark.parametrize(("load", "shown"), [(0.5, 2), (0, 0)])
def test_neighbours_that_transmit_are_on_the_map(open_report, load, shown):
    keys = {"neighbours": {"load": load, "positions_m": [[-300, -200], [500, 200]]}}
    page = open_report(steady(positions=True), summary=summary(6, scenario_keys=keys))
    xs = [mark.bounding_box()["x"] for mark in page.locator("#map .rrh, #map .neighbour").all()]
    assert len(xs) == 3 + shown and (not shown or (min(xs), max(xs)) == (xs[3], xs[4]))


@pytest.mark.parametrize("reports", [6, 96])
def test_no_tick_label_touches_the_next_at_any_width(open_report, reports):
    day = summary(6, time_compression=1800, scenario_keys={"traffic": {"start_hour": 6}})
    page = open_report(steady(reports), summary=day)
    for width in (360, 700, 900, 1100, 1280):
        page.set_viewport_size({"width": width, "height": 900})
        ends = page.locator("#power").evaluate("""chart => {
            dispatchEvent(new Event("resize"));
            const boxes = [...chart.querySelectorAll(".tick")].map((tick) => tick.getBBox());
            return boxes.flatMap((box) => [box.x, box.x + box.width]);
        }""")
        assert len(ends) >= 4 and ends == sorted(ends), width
