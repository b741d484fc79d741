"""Chain power, muting, airtime and sleep modes in the simulator, against TR 38.864's formula and by hand."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import greenran
from greenran.commands.assignments import parse_assignments
from protocol import codec
from protocol.errors import InputError
from protocol.messages import RrhState
from simulator.scenario import Scenario, load_scenario
from simulator.site import Site
from tests.simulator.scripted import command, drive, still_network

ACTIVE, ASLEEP, WAKING, FAILED = RrhState
FREE_LINKS = {f"fronthaul__{key}": 0.0 for key in ("active_power_w", "sleep_power_w", "power_w_per_gbps")}
UNITS = {"38.864": (1, 25, 55, 280), "38.864-cat2": (1, 2.1, 5.5, 32)}  # deep, light, micro and full


def radio(folder, channel=((1, 1),), **keys):
    """One RRH of category 1 with two antennas. A watt is one of the standard's units."""
    own = {"rrhs__count": 1, "rrhs__antennas": 2, "rrhs__preset": "38.864", "rrhs__active_power_w": 55.0}
    return still_network(folder, channel, **own | FREE_LINKS | keys)


def told(report, on=True, beam=None, mode=None, airtime=None):
    answer = command(report, [on], None if beam is None else [beam])
    return replace(answer, sleep_mode=None if mode is None else np.array([mode]), airtime=airtime)


def last_power_w(reports):
    first, last = reports[-2:]
    return (last.meter["energy_j"] - first.meter["energy_j"]) / (last.time_s - first.time_s)


def parts_j(metrics):
    others = ("energy_j", "static_energy_j", "data_energy_j")
    return {
        key[:-9]: value for key, value in metrics.items() if key.endswith("energy_j") and key not in others
    }


@pytest.mark.parametrize(
    ("orders", "units"),
    [
        ({"on": False}, 1),
        ({"on": False, "mode": 0}, 25),
        ({}, 55),
        ({"beam": [1e-9, 1e-9]}, 145),
        ({"beam": [0.5**0.5, 0.5**0.5]}, 280),
    ],
)
def test_the_five_plain_states(tmp_path, orders, units):
    reports, _ = drive(radio(tmp_path, duration_s=0.05), lambda report: told(report, **orders))
    assert last_power_w(reports) == approx(units, rel=1e-12)


@pytest.mark.parametrize("seed", range(24))
def test_the_meter_follows_the_standards_formula(tmp_path, seed):
    """P = micro + s_a (full − micro) (0.4 + 0.6 s_f s_p) on air, for shares of antennas, band and power."""
    random, count = np.random.default_rng(seed), 5
    preset, subbands = str(random.choice(list(UNITS))), int(random.choice([1, 4]))
    deep, light, micro, full = UNITS[preset]
    antennas, airtime = random.integers(1, 7, count), random.uniform(0.05, 1)
    active_w, limit_w = random.uniform(50, 200, count), random.uniform(0.1, 40, count)
    on, mode = random.random(count) < 0.7, random.integers(2, size=count)
    beams, expected_w = [], 0.0
    for rrh in range(count):
        used, band = random.random(antennas[rrh]) < 0.6, np.arange(subbands) <= random.integers(subbands)
        s_a, s_f, s_p = used.mean(), band.mean(), random.random()
        phases = np.exp(2j * np.pi * random.random((subbands, 2, antennas[rrh])))  # two groups
        beams.append(np.sqrt(s_p * limit_w[rrh] / antennas[rrh] / 2) * phases * used * band[:, None, None])
        sending = micro + s_a * (full - micro) * (0.4 + 0.6 * s_f * s_p)
        units = airtime * sending + (1 - airtime) * micro if on[rrh] else (light, deep)[mode[rrh]]
        expected_w += units * active_w[rrh] / micro
    beams = np.concatenate(beams, axis=2)
    beams = beams if subbands > 1 else beams[0]
    keys = {"preset": preset, "count": count, "antennas": antennas.tolist()}
    keys |= {"active_power_w": active_w.tolist(), "max_power_w": limit_w.tolist()}
    keys = {f"rrhs__{key}": value for key, value in keys.items()}
    reports, metrics = drive(
        still_network(tmp_path, np.ones(beams.shape), duration_s=0.03, **keys, **FREE_LINKS),
        lambda report: replace(command(report, on, beams), sleep_mode=mode, airtime=airtime),
    )
    assert last_power_w(reports) == approx(expected_w, rel=1e-9)
    assert sum(parts_j(metrics).values()) == approx(metrics["energy_j"], rel=1e-12)


def test_modes_wakes_and_every_part_by_hand(tmp_path):
    """Light from 103 ms, waking from 203 to 209, light from 303, deep from 403, waking from 603 to 653."""

    def decide(report):
        asleep = 10 <= report.seq < 20 or 30 <= report.seq < 60
        return told(report, not asleep, [0.5, 0], mode=int(report.seq == 40), airtime=0.4)

    links = {"fronthaul__active_power_w": 4.0, "fronthaul__sleep_power_w": 1.0}
    reports, metrics = drive(radio(tmp_path, **links), decide)
    light_s, deep_s = 0.106 + 0.1, 0.25
    active_s = 1 - light_s - deep_s
    on_air_s = 0.4 * (active_s - 0.003)
    assert parts_j(metrics) == approx(
        {"chain": 45 * on_air_s, "transmit": 135 / 4 * on_air_s, "idle": 55 * active_s, "wake": 0.09 + 1}
        | {"sleep_0": 25 * light_s, "sleep_1": deep_s, "link": 4 * active_s + light_s + deep_s}
    )
    assert sum(parts_j(metrics).values()) == approx(metrics["energy_j"]) and metrics["switches"] == 4
    seen = [(reports[seq].rrhs.state[0], reports[seq].rrhs.sleep_mode[0]) for seq in (20, 21, 40, 60, 65, 66)]
    assert seen == [(ASLEEP, 0), (ACTIVE, 1), (ASLEEP, 0), (ASLEEP, 1), (WAKING, 1), (ACTIVE, 1)]
    assert codec.decode_report(codec.encode(reports[20])).rrhs.sleep_mode.tolist() == [0]


def test_a_wake_that_is_called_off_is_no_way_into_a_lighter_mode(tmp_path):
    reports, _ = drive(
        radio(tmp_path, duration_s=0.05),
        lambda report: told(report, report.seq == 1, mode=int(report.seq == 0)),
    )
    assert [report.rrhs.state[0] for report in reports[1:4]] == [ASLEEP, WAKING, ASLEEP]
    assert (reports[-1].rrhs.sleep_mode[0], last_power_w(reports)) == approx((1, 1))


def test_a_failure_ends_in_the_deepest_mode(tmp_path):
    scenario = radio(tmp_path, duration_s=0.1, failures=[{"rrhs": [0], "start_s": 0.025, "duration_s": 0.02}])
    reports, metrics = drive(scenario, lambda report: told(report, False, mode=0))
    assert (reports[-1].rrhs.state[0], reports[-1].rrhs.sleep_mode[0]) == (ASLEEP, 1)
    assert (metrics["sleep_0_energy_j"], metrics["sleep_1_energy_j"]) == approx((25 * 0.022, 0.075))


def test_an_rrh_that_may_not_sleep_stays_on_and_wakes_by_itself_after_a_failure(tmp_path):
    failures = [{"rrhs": [0], "start_s": 0.015, "duration_s": 0.01}]
    scenario = still_network(
        tmp_path, [[1, 1]], rrhs__may_sleep=[False, True], failures=failures, duration_s=0.1
    )
    reports, _ = drive(scenario, lambda report: command(report, [False, False]))
    assert [report.rrhs.state[0] for report in reports] == [ACTIVE] * 2 + [FAILED] + [WAKING] * 5 + [
        ACTIVE
    ] * 2
    assert (reports[-1].rrhs.state[1], reports[-1].rrhs.may_sleep.tolist()) == (ASLEEP, [False, True])


@pytest.mark.parametrize(("chain_w", "radiated_w"), [(None, 0.5), (0.0, 1)])
def test_muting_lowers_the_limit_only_where_there_is_chain_power(tmp_path, chain_w, radiated_w):
    scenario = radio(tmp_path, duration_s=0.05, rrhs__chain_power_w=chain_w)
    reports, _ = drive(scenario, lambda report: told(report, beam=[3, 0]))
    assert reports[-1].users.measured_sinr_db == approx([10 * np.log10(radiated_w)])
    assert last_power_w(reports) == approx(55 + 135 * radiated_w + 45 * (chain_w is None))


@pytest.mark.parametrize("channel", [[[4, 0]], [[[4, 0]]] * 2], ids=["flat", "subbands"])
@pytest.mark.parametrize(("airtime", "served"), [(0.5, 0.94), (0.49, 0)])
def test_service_is_judged_by_the_mean_rate(tmp_path, channel, airtime, served):
    """An SINR of 3 for half of the time just gives the rate of 0 dB."""
    beam = np.array(channel) * 3**0.5 / 16
    reports, metrics = drive(
        radio(tmp_path, channel, duration_s=0.05),
        lambda report: replace(command(report, beams=beam), airtime=airtime),
    )
    assert reports[-1].users.measured_sinr_db == approx([10 * np.log10(4**airtime - 1)], abs=1e-9)
    assert (metrics["served_share"], metrics["throughput_bps"]) == approx((served, served * 20e6))


@pytest.mark.parametrize("orders", [{"mode": 2}, {"mode": -1}, {"airtime": 0.0}, {"airtime": np.nan}])
def test_a_mode_or_airtime_out_of_range_is_counted_and_dropped(tmp_path, orders):
    _, metrics = drive(radio(tmp_path, duration_s=0.05), lambda report: told(report, False, **orders))
    assert (metrics["invalid_commands"], metrics["switches"]) == (5, 0)


def test_a_callers_controller_may_give_the_keys_or_leave_them_out():
    def power_w(**keys):
        def controller(report):
            return {"power_on": [False] * 12, "admitted": [], "groups": [], "beams": []} | keys

        run = greenran.simulate(
            "day", 0, {"duration_s": 0.02, "rrhs.preset": "38.864"}, controller=controller
        )
        return run.series["power_w"][-1] / 12 - 0.75

    assert (power_w(), power_w(sleep_mode=np.zeros(12, int))) == approx((6.8 / 55, 6.8 * 25 / 55))


@pytest.mark.parametrize("preset", UNITS)
def test_the_whole_model_has_the_modes_of_the_presets_with_one(preset):
    """On a command line, 38.864 is a number. The demo's all-on run gets its scenario as a dump."""
    scenario = load_scenario("day-ofdm", parse_assignments([f"rrhs.preset={preset}"]))
    whole = Site.of(Scenario.model_validate(scenario.model_dump(exclude_none=True)))
    assert scenario.warnings == [] and whole.efficiency == approx(Site.of(scenario).efficiency)
    for mode, depth in enumerate(("light", "deep")):
        one, modes = Site.of(load_scenario("day", {"rrhs.preset": f"{preset}-{depth}"})), whole.sleep_modes
        assert whole.sleep_power_w + modes.power_w[:, mode] == approx(one.sleep_power_w)
        assert modes.wake_time_s[:, mode] == approx(one.wake_time_s)
        assert modes.wake_energy_j[:, mode] == approx(one.wake_energy_j)


def test_keys_replace_the_presets_figures():
    modes = [{"sleep_power_w": [5.0, 4.0]}, {"sleep_power_w": 1.0, "wake_time_s": 0.5, "wake_energy_j": 2.0}]
    keys = {"rrhs.count": 2, "rrhs.preset": "38.864", "rrhs.sleep_modes": modes, "rrhs.efficiency": 0.25}
    scenario = load_scenario("day", keys)
    site = Site.of(scenario)
    assert (site.sleep_modes.power_w.tolist(), site.wake_time_s[0]) == ([[4, 0], [3, 0]], 0.5)
    assert site.efficiency[0] == 0.25 and "draw 4 W at full load, and not the 16.7 W" in scenario.warnings[0]
    deeper = Site.of(load_scenario("day", {"rrhs.preset": "38.864", "rrhs.wake_time_s": 0.2}))
    assert deeper.sleep_modes.wake_time_s[0].tolist() == [0.006, 0.2]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"max_power_w": 40}, "would draw 16.7 W and radiate 40 W: raise rrhs.active_power_w"),
        ({"wake_time_s": 0}, "wake sooner in sleep mode 1 than in the lighter mode 0: check wake_time_s"),
        ({"sleep_modes": [{"sleep_power_w": 1}, {"sleep_power_w": 2}]}, "draw more in sleep mode 1"),
        ({"sleep_modes": [{"sleep_power_w": 20}, {"sleep_power_w": 2}]}, "more asleep than active"),
        ({"sleep_modes": [{"sleep_power_w": [1, 2]}]}, "rrhs.sleep_modes.0.sleep_power_w lists 2 values"),
        ({"sleep_modes": [{"wake_time_s": 1}]}, "rrhs.sleep_modes.0.sleep_power_w is missing"),
        ({"sleep_modes": [{"sleep_power_w": 1, "wake_time_s": 1e7}]}, "sleep_modes.wake_time_s comes to"),
        ({"sleep_modes": [{"sleep_power_w": 1}], "wake_time_s": 1}, "stands in place of rrhs.wake_time_s"),
        ({"chain_power_w": 1e12}, "rrhs.chain_power_w comes to"),
        ({"may_sleep": [True]}, "rrhs.may_sleep lists 1 values"),
    ],
)
def test_a_bad_key_is_named(keys, message):
    with pytest.raises(InputError, match=message):
        load_scenario(
            "day", {"rrhs.preset": "38.864"} | {f"rrhs.{key}": value for key, value in keys.items()}
        )
