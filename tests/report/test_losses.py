"""When and why users went unserved, and what each failure cost."""

import numpy as np
import pytest
from pytest import approx

import greenran
from greenran.report import bins, failures, incidents
from greenran.report.losses import Cause
from greenran.report.reading import Follower, read_runs
from greenran.report.service import UserState
from greenran.run.closed_loop import close_loop, own_step, settings_for
from simulator.scenario import load_scenario
from simulator.simulation import Simulation
from tests.report.traces import exchange, metered, queued, record, slow_wake, steady, summary, wideband

ALL = (0, 1, 2)
# The texts with a number that lies outside the window or a box that clips it, or is broken over two lines.
CUT_OFF = """() => {
    const walker = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT), cut = [];
    while (walker.nextNode()) {
        const text = walker.currentNode, range = document.createRange();
        for (const { 0: number, index } of text.data.matchAll(/\\d[\\d.,:]*/g)) {
            range.setStart(text, index);
            range.setEnd(text, index + number.length);
            const boxes = [...range.getClientRects()], frame = text.parentElement.closest(".scroll, svg");
            const { left, right } = (frame ?? document.documentElement).getBoundingClientRect();
            const outside = (box) => box.left < left - 1 || box.right > Math.min(right, innerWidth) + 1;
            if (boxes.length > 1 || boxes.some(outside)) cut.push(text.data);
        }
    }
    return cut;
}"""


@pytest.fixture
def run_of(tmp_path):
    return lambda exchanges: read_runs([record(tmp_path / "t", exchanges)]).runs[0]


@pytest.fixture(scope="module")
def failing():
    """The shipped `failures`, ten times as fast: its reading, its metrics and its steps."""
    keys = {"duration_s": 1.2} | {f"failures.{n}.duration_s": 0.2 for n in range(3)}
    keys |= {f"failures.{n}.start_s": start_s for n, start_s in enumerate((0.2, 0.5, 0.8))}
    scenario, steps = load_scenario("failures", keys), []
    settings, follower = settings_for(scenario), Follower("auto", False, steps.append)
    whole = close_loop(Simulation(scenario, 0), own_step(settings), settings, follower=follower).summary()
    return follower.finish(whole), whole["metrics"], steps


def changed(exchanges, **keys):
    return [(report | keys, command) for report, command in exchanges]


def tab_to(page, text):
    for _ in range(40):
        page.keyboard.press("Tab")
        if text in page.evaluate("document.activeElement.textContent"):
            return
    raise AssertionError(f"the keyboard does not reach {text!r}")


def legend(page, name):
    entries = page.locator(f"#{name} .legend li:has(b:not(:empty))").all_inner_texts()
    return dict(entry.rsplit("\n", 1) for entry in entries)


LONE = {"re": [[10, 0, 0]]}


@pytest.mark.parametrize(
    ("exchanges", "losses"),
    [
        (steady(2), {Cause.ASLEEP: 1}),
        (steady(2, on=ALL, rrh_keys=[{}, {"state": "waking"}, {}]), {Cause.WAKING: 1}),
        (steady(2, rrh_keys=[{}, {"state": "failed"}, {}]), {Cause.FAILURE: 1}),
        (changed(steady(2), channel={"re": [[1, 0, 0], [0, 0.01, 0]]}), {Cause.COVERAGE: 1}),
        (changed(steady(2, on=ALL), channel={"re": [[10, 0, 0]] * 2}), {Cause.OVERLOAD: 1}),
        (changed(steady(2, on=ALL, users=1, admitted=()), channel=LONE), {Cause.DESPITE_ROOM: 1}),
        (changed(steady(2), channel_error={"re": [[0, 0, 0], [0, 300, 0]]}), {Cause.NOISY_CSI: 1}),
        (steady(2, users=1, beam=0.01), {Cause.OUTAGE: 1}),
        (wideband(fronthaul_bps=0.9e6), {Cause.FRONTHAUL: 2, Cause.OUTAGE: 1}),
        (metered(on=(0, 1), admitted=(0, 1)), {Cause.NO_COMMAND: 0.4, Cause.OUTAGE: 0.4}),
    ],
)
def test_each_cause_is_found_where_it_was_built_in(run_of, exchanges, losses):
    for report, _ in exchanges:  # enough power to put a user of gain 1 within reach
        for rrh in report["rrhs"]:
            rrh["max_power_w"] = 100
    assert run_of(exchanges).timeline.overall_losses() == approx(losses)


def test_short_sessions_lose_the_time_until_their_first_command():
    """A user waits half a report interval to be reported, and 3 ms for the command: 5.5 of its 35 ms."""
    keys = {"duration_s": 1, "traffic.session_s": 0.035, "traffic.peak_users": 2, "traffic.start_hour": 20}
    run = greenran.simulate(keys=keys, method="all-on")
    losses, offered = run._page_run.timeline.overall_losses(), run.metrics["mean_users"]
    assert losses[Cause.NO_COMMAND] / offered == approx(5.5 / 35, rel=0.25)
    assert sum(losses.values()) / offered == approx(1 - run.metrics["served_share"], abs=0.005)


def test_a_refusal_holds_until_the_next_command_reaches_the_radios(run_of):
    """Commands take 0.3 of the 0.5 s between reports. User 1 is refused by the second command alone."""
    exchanges, lost_s = [], [0.6, 0.2, 0.3, 0, 0]
    for seq in range(5):
        admitted_s = seq - sum(lost_s[:seq])
        meter = {"offered_user_s": seq, "admitted_user_s": admitted_s, "served_user_s": admitted_s}
        keys = {"meter": meter, "on": (0, 1), "rrh_keys": [{"max_power_w": 100}] * 3}
        exchanges.append(exchange(seq, admitted=(0,) if seq == 1 else (0, 1), **keys))
    timeline = run_of(changed(exchanges, apply_delay_s=0.55)).timeline
    assert timeline.means("NO_COMMAND") == approx([1.2, 0, 0, 0, 0])
    assert timeline.means("ASLEEP") == approx([0, 0.4, 0.6, 0, 0])
    assert [[UserState(state).name for state in frame.user_states] for frame in timeline.frames[:4]] == [
        *(["PENDING", "PENDING"], ["SERVED", "REFUSED"]),
        *(["SERVED", "PENDING"], ["SERVED", "SERVED"]),
    ]


def test_the_worst_moments_are_the_highest_peaks_and_each_is_listed_once(run_of):
    lost = {70 * n + 5: users for n, users in enumerate([1, 2, 1, 3, 1, 2, 2])} | {216: 3, 217: 2}
    run = run_of([exchange(seq, users=3, on=ALL, admitted=ALL[lost.get(seq, 0) :]) for seq in range(430)])
    found = [(moment.frame.number, moment.unserved_users) for moment in run.moments.worst()]
    assert found == [(215, 3), (75, 2), (355, 2), (425, 2), (5, 1)]
    assert "about 1.5\xa0s" in incidents.worst_moments(run)[0].detail


def test_the_keyboard_finds_a_loss_that_is_shorter_than_a_point_of_the_charts(open_report, monkeypatch):
    monkeypatch.setattr(bins, "MAX_BINS", 30)  # 16 reports to a point
    exchanges = slow_wake()
    for report, _ in exchanges:
        report["rrhs"] = [rrh | {"max_power_w": 100} for rrh in report["rrhs"]]
    page = open_report(exchanges)
    page.set_viewport_size({"width": 390, "height": 800})
    page.locator("#slider").fill("515")
    assert (legend(page, "map")["User refused"], legend(page, "unserved")["RRHs waking"]) == ("2", "0.38")

    tab_to(page, "2 of 3 users unserved")
    assert (
        "2 refused while RRHs 1 and 2 woke. It lasted about 1.5\xa0s."
        in page.locator("#moments").inner_text()
    )
    page.keyboard.press("Enter")
    assert page.locator("#now").inner_text() == "102.5 s"
    assert [legend(page, "map")[name] for name in ("RRH waking", "User refused")] == ["2", "2"]
    assert (legend(page, "unserved")["RRHs waking"], legend(page, "load")["Served"]) == ("2", "1")
    assert 100 <= page.locator("#map .plot").bounding_box()["y"] < 400

    def ticks_after(button):
        page.locator(button).press("Enter")
        return [float(tick) for tick in page.locator("#power .tick").all_text_contents()]

    assert all(94 < tick < 111 for tick in ticks_after("#zoom-in"))
    assert 70 < ticks_after("#zoom-out")[0] < 94
    assert ticks_after("#zoom-all")[::4] == [0, 200]
    assert page.evaluate(CUT_OFF) == []


def test_a_simulated_runs_page_gives_its_worst_moment_and_each_failures_kind_and_cost(open_report, failing):
    reading, _, steps = failing
    lost = np.array([step.levels().offered_users - step.levels().served_users for step in steps]).round(6)
    page = open_report([], reading=reading)
    page.set_viewport_size({"width": 390, "height": 800})
    tab_to(page, "users unserved")
    page.keyboard.press("Enter")
    assert lost[round(float(page.locator("#now").inner_text().split()[0]) / 0.005)] == lost.max()

    kinds = [
        ("Failed radios: RRHs 0, 3, 5 and 10", 40, ("4", "0")),
        ("Cut links: RRHs 1, 6, 8 and 11", 100, ("0", "4")),
        ("Failed radios: RRHs 2, 4, 7 and 9", 160, ("4", "0")),
    ]
    for kind, first, counts in kinds:
        tab_to(page, f"{kind}, for 200\xa0ms")
        page.keyboard.press("Enter")
        assert (legend(page, "map")["RRH failed"], legend(page, "map")["Link cut"]) == counts
        cost = page.locator("#failures li", has_text=kind).inner_text()
        during = slice(first, first + 40)
        assert f"{lost[during].sum() * 0.005:.3g}\xa0s of user time" in cost or not lost[during].any()
        assert f"{np.mean([step.power.total_w for step in steps[during]]):.3g}\xa0W drawn" in cost
        assert page.evaluate(CUT_OFF) == []
    assert lost[40:].any()


def test_a_cut_link_leaves_the_all_on_estimate_and_the_switches_right(failing):
    (run,), metrics, steps = failing[0].runs, *failing[1:]
    # Less transmit power, which the estimate takes from the run.
    resting_w = np.array([step.power.all_on_estimate_w - step.power.transmit_w for step in steps])
    whole_w, radios_w, links_w = (np.median(resting_w[first : first + 40]) for first in (0, 40, 100))
    assert links_w == approx(whole_w, abs=1)
    assert radios_w == approx(whole_w - steps[0].report.rrhs.static_power_w[:4].sum(), abs=1)
    assert run.switches == metrics["switches"]


@pytest.mark.parametrize(
    ("cut_links", "kind", "all_on_w"),
    [
        (0, "Failed radios", 6),
        (2, "Cut links", 22),
        (1, "Failed radios and cut links", 14),
        (None, "Failure of", 6),
    ],
)
def test_a_failure_is_of_the_kind_that_the_meter_gives(run_of, cut_links, kind, all_on_w):
    keys = {"users": 1, "rrh_keys": [{}, *[{"state": "failed"}] * 2], "meter": {"cut_links": cut_links}}
    run = run_of([exchange(0, users=1, on=(0, 1)), exchange(1, **keys), exchange(2, **keys)])
    (failure,) = incidents.failures(run)
    assert failure.what.startswith(kind) and failure.what.endswith("RRHs 1 and 2, to the end")
    assert run.timeline.means("all_on_estimate_w")[2] == all_on_w
    assert ("wasted 6\xa0W" in failure.detail) == (cut_links == 2)


def test_rrhs_that_come_back_apart_are_listed_apart_and_the_list_has_an_end(run_of, monkeypatch):
    monkeypatch.setattr(failures, "MAX_FAILURES", 2)
    states = {"A": {}, "F": {"state": "failed"}}
    rows = ["AAA", "AFF", "AAF", "AAF", "AAA", "AFF"]
    run = run_of([exchange(seq, rrh_keys=[states[each] for each in row]) for seq, row in enumerate(rows)])
    assert [(each.rrhs, each.during.seconds) for each in run.failures.kept] == [([1], 0.5), ([2], 1.5)]
    assert run.failures.rrhs_left_out == 2


def test_two_runs_show_one_moment_and_what_differs_even_on_a_phone(open_report, tmp_path, monkeypatch):
    monkeypatch.setattr(bins, "MAX_BINS", 10)
    paths = [record(tmp_path / name, steady(reports)) for name, reports in (("long", 40), ("short", 10))]
    reading = read_runs(paths, summary=summary(123456))
    for run, target in zip(reading.runs, (0.9, 0.99), strict=True):
        run.settings["service_target"] = target
    page = open_report([], reading=reading)
    page.set_viewport_size({"width": 390, "height": 800})
    page.locator("#slider").fill("180")
    assert [text[:17] for text in page.locator("#map figcaption").all_inner_texts()] == [
        "Shown at 2.000 s."
    ] * 2
    assert page.locator("#differences tbody tr").inner_text().split() == ["service_target", "0.9", "0.99"]
    assert page.locator(".setup").all_inner_texts() == ["service_target = 0.9"]
    page.locator('#latency svg[width="366"]').first.wait_for()
    assert page.evaluate(CUT_OFF) == []


def test_users_with_queues_wait_or_idle_and_sectors_of_one_site_stand_apart(open_report):
    exchanges = queued()
    for report, _ in exchanges:
        for rrh, azimuth_deg in zip(report["rrhs"], (0, 120, 240), strict=True):
            rrh |= {"position_m": [100, 0], "azimuth_deg": azimuth_deg}
    page = open_report(exchanges)
    users = {name: count for name, count in legend(page, "map").items() if name.startswith("User")}
    assert users == {"User waiting for data": "2", "User idle": "1"}
    page.locator("#slider").fill("200")
    assert legend(page, "throughput") == {"Whole network": "2", "User-perceived": "80"}
    assert (legend(page, "delay"), legend(page, "radio-load")) == (
        {"Finished files": "20"},
        {"This run": "25"},
    )
    assert list(legend(page, "power")) == ["This run"]

    north, south_east, south_west = (mark.bounding_box() for mark in page.locator("#map .rrh > path").all())
    assert south_west["x"] + south_west["width"] < south_east["x"]
    assert north["y"] + north["height"] < min(south_east["y"], south_west["y"])
    assert page.locator("#map .plot .sector").count() == 3
