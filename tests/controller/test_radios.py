"""Muting, airtime, sleep modes and may_sleep, as a client sees them."""

import itertools

import numpy as np
import pytest
from typer.testing import CliRunner

import greenran
from benchmarks.rig.reports import fading
from benchmarks.rig.streams import play
from greenran import InputError, Network, Users, solve
from greenran.attach.maps import decode_command, encode_report
from greenran.cli import app
from protocol.codec import decode_report
from protocol.validity import find_fault

RRH = {"antennas": 4, "max_power_w": 1.0, "efficiency": 0.25, "static_power_w": 2.0, "chain_power_w": 0.7}
MODES = [{"power_w": 0.02, "wake_time_s": 0.01}, {"power_w": 0.0, "wake_time_s": 1.0}]
METHODS = ("auto", "exact", "reweighted", "all-on", "mdr", "threshold")


def channel(*shape, seed=0, gain=10.0):
    return gain * fading(np.random.default_rng(seed), *shape)


def users(groups, sinr_db=0.0, **keys):
    return [{"id": k, "group": m, "sinr_db": sinr_db, "noise_w": 1.0} | keys for k, m in enumerate(groups)]


def step(controller, seq, rrhs, audience, h, **keys):
    """Return a command that keeps every promise of the protocol."""
    report = {"network_id": "n", "seq": seq, "time_s": 0.005 * seq, "rrhs": rrhs, "users": audience}
    report |= {"channel": h} | keys
    command, decoded = controller.step(report), decode_report(encode_report(report))
    assert find_fault(decoded, decode_command(command, decoded)) is None
    return command


def settled(rrhs, audience, h, reports=25, settings=None, **keys):
    controller = greenran.Controller(**settings or {})
    return [step(controller, seq, rrhs, audience, h, **keys) for seq in range(reports)][-1]


def unmuted(command):
    return command["beams"].reshape(-1, command["beams"].shape[-1]).any(0)


def test_a_command_has_only_the_keys_that_its_report_calls_for():
    plain = RRH | {"chain_power_w": 0.0}
    for rrh, keys in ((plain, set()), (RRH, {"airtime"}), (plain | {"sleep_modes": MODES}, {"sleep_mode"})):
        for audience in (users([0]), []):
            command = settled([rrh], audience, channel(len(audience), 4), reports=2)
            assert command.keys() & {"airtime", "sleep_mode"} == keys


@pytest.mark.parametrize("sinr_db", [-10.0, 0.0, 10.0])
def test_a_lone_user_gets_about_the_best_antennas_and_airtime(sinr_db):
    h, airtime = channel(1, 4), np.linspace(0.01, 1, 500)[:, None]
    needed, count = (1 + 10 ** (sinr_db / 10)) ** (1 / airtime) - 1, np.arange(1, 5)
    radiated_w = needed / np.sort(abs(h[0]) ** 2)[::-1].cumsum()
    best_w = (airtime * (0.7 * count + 4 * radiated_w))[radiated_w <= count / 4].min()
    command = settled([RRH], users([0], sinr_db), h)
    assert command["network_power_w"] - 2.0 == pytest.approx(best_w, rel=0.05)


@pytest.mark.parametrize(
    ("groups", "subbands", "rrh", "keys"),
    [
        ([0, 0, 1, 1], (), {}, {}),
        ([0, 1, 2], (6,), {}, {}),
        ([0] * 9 + [1] * 9, (), {}, {}),
        ([0, 1, 2], (6,), {"fronthaul_bps": 2.1e6}, {"bandwidth_hz": 1e6}),
        ([0, 0, 1], (), {}, {"channel_error": np.full((3, 3), 0.5), "apply_delay_s": 0.002}),
        ([0, 1], (8,), {}, {"channel_error": np.full((2, 3), 200.0), "apply_delay_s": 0.002}),
    ],
    ids=["multicast", "subbands", "crowd", "fronthaul", "forecast", "statistics"],
)
def test_muting_and_airtime_save_power_on_every_kind_of_problem(groups, subbands, rrh, keys):
    case = [RRH | rrh | {"may_sleep": False}] * 3, users(groups), channel(*subbands, len(groups), 12)
    auto, all_on = (settled(*case, settings={"method": name}, **keys) for name in ("auto", "all-on"))
    assert len(auto["admitted"]) == len(groups) and all(auto["power_on"])
    assert all_on["airtime"] == 1 and auto["airtime"] < 1 and not unmuted(auto).all()
    assert auto["network_power_w"] - 6 < 0.7 * (all_on["network_power_w"] - 6)


def test_all_on_mutes_nothing():
    assert unmuted(settled([RRH] * 2, users([0, 1]), channel(2, 8), settings={"method": "all-on"})).all()


def test_a_jump_in_demand_is_served_at_once_and_a_fall_saves_again():
    controller, h = greenran.Controller(), channel(3, 4)
    targets_db = [-10.0] * 5 + [12.0] + [-10.0] * 25
    commands = [step(controller, seq, [RRH], users(range(3), db), h) for seq, db in enumerate(targets_db)]
    assert all(len(command["admitted"]) == 3 for command in commands)
    assert commands[-1]["network_power_w"] == pytest.approx(commands[4]["network_power_w"], rel=0.03)


def test_a_user_out_of_reach_does_not_stop_the_saving():
    h = channel(2, 4) * [[1], [1e-4]]
    both, alone = settled([RRH], users([0, 1]), h), settled([RRH], users([0]), h[:1])
    assert both["admitted"] == [0]
    assert both["network_power_w"] == pytest.approx(alone["network_power_w"], rel=0.02)


@pytest.mark.parametrize("subbands", [(), (4,)])
def test_no_pause_asks_for_more_than_the_highest_modulation(subbands):
    command = settled([RRH], users([0], max_sinr_db=10.0), channel(*subbands, 1, 4, gain=1e3))
    assert 1 / np.log2(11) <= command["airtime"] * (1 + 1e-9) < 1.2 / np.log2(11)


@pytest.mark.parametrize("kind", [np.complex64, np.complex128])
@pytest.mark.parametrize("method", ["auto", "all-on"])
def test_an_antenna_that_nobody_hears_stays_unmuted_for_its_share_of_the_limit(method, kind):
    command = settled([RRH], users([0]), np.array([[1.2, 0, 0, 0]], kind), 3, {"method": method})
    assert command["admitted"] == [0] and unmuted(command).sum() == 3


@pytest.mark.parametrize("wake_time_s", [0.0, 0.05])
@pytest.mark.parametrize("method", METHODS)
def test_an_rrh_that_may_not_sleep_stays_on_unless_it_has_failed(method, wake_time_s):
    rrh = RRH | {"antennas": 1, "wake_time_s": wake_time_s}
    rrhs = [rrh, rrh, rrh | {"may_sleep": False}, rrh | {"may_sleep": False, "state": "failed"}]
    for count in (0, 1):
        command = settled(
            rrhs, users(range(count)), channel(count, 4) * [1, 1, 1e-3, 1], 3, {"method": method}
        )
        assert command["power_on"][2:] == [True, False]


def sleepers_modes(light_w):
    """Follow RRH 1, whose only user comes and goes, and RRH 2, which nobody hears. Return their states."""
    controller, h = greenran.Controller(), np.diag([10, 10, 0]).astype(complex)
    rrh = RRH | {"antennas": 1, "sleep_modes": [MODES[0] | {"power_w": light_w}, MODES[1]]}
    modes, seen = np.full(3, -1), []
    for seq in range(0, 2000, 10):
        count = 1 + (seq % 400 < 100)
        rrhs = [
            rrh | ({"state": "asleep", "sleep_mode": mode} if mode >= 0 else {}) for mode in modes.tolist()
        ]
        command = step(controller, seq, rrhs, users(range(count)), h[:count])
        modes = np.where(command["power_on"], -1, command["sleep_mode"])
        seen.append(modes)
    return np.transpose(seen[100:])


def test_an_rrh_that_may_soon_be_needed_sleeps_lightly_and_a_useless_one_deeply():
    busy, needed_at_times, useless = sleepers_modes(light_w=0.02)
    assert (busy == -1).all() and (useless == 1).all()
    assert (needed_at_times == 0).any() and not (needed_at_times == 1).any()


def test_only_a_sleeper_whose_mode_wakes_at_once_transmits():
    rrh = RRH | {"sleep_modes": [{"power_w": 1.0}, MODES[1]], "state": "asleep"}
    for mode, admitted in ((0, [0]), (1, [])):
        command = settled([rrh | {"sleep_mode": mode}], users([0]), channel(1, 4), reports=1)
        assert command["power_on"] == [True] and command["admitted"] == admitted


def test_light_streams_take_little_more_than_one_idle_radio():
    walk = channel(1, 4, 3, 8, gain=1e-5).repeat(2, 0)
    power_w, served = play(greenran.Controller().step, walk, 1e6, duration_s=1.5, settle_s=1.0)
    assert served == 1 and power_w * 135 / 4 < 55 + 3 + 10


@pytest.mark.parametrize("method", ["auto", "threshold", lambda network, *_: network.chain_power_w > 0])
@pytest.mark.parametrize("preset", ["38.864", "38.864-cat2"])
def test_the_whole_model_runs_under_methods_and_policies(preset, method):
    keys = {"rrhs.preset": preset, "duration_s": 0.5, "traffic.peak_users": 4.0, "traffic.start_hour": 12.0}
    run, all_on = (greenran.simulate("day", 0, keys, method=name).metrics for name in (method, "all-on"))
    assert run["invalid_commands"] == 0 and run["served_share"] > all_on["served_share"] - 0.03
    assert run["chain_energy_j"] < 0.7 * all_on["chain_energy_j"]


def test_an_agent_cannot_switch_off_an_rrh_that_may_not_sleep():
    pytest.importorskip("gymnasium")
    from greenran.gym.environment import SleepEnv

    may_sleep = [False] + [True] * 11
    env = SleepEnv("day", {"rrhs.preset": "38.864", "rrhs.may_sleep": may_sleep, "duration_s": 1.0})
    env.reset(seed=0)
    for _ in range(4):
        env.step(np.zeros(12, np.int8))
    assert [rrh["state"] == "asleep" for rrh in env.report()["rrhs"]] == may_sleep
    assert env.expert_action()[0] == 1


@pytest.mark.parametrize("method", ["auto", "exact", "reweighted", "all-on"])
def test_solve_charges_and_limits_the_antennas_that_it_leaves_on(method):
    network = Network([4, 4, 2], 1.0, 0.25, 2.0, chain_power_w=[0.7, 0.7, 0.0])
    decision = solve(network, Users([0, 1, 2], 4.0, 1.0), channel(3, 10), method)
    on = np.add.reduceat(decision.antenna_on, [0, 4, 8], dtype=int)
    assert decision.admitted.all() and decision.antenna_on.all() == (method == "all-on")
    assert not decision.beams[:, ~decision.antenna_on].any() and ((on > 0) == decision.power_on).all()
    assert (decision.radiated_w <= on / network.antennas * (1 + 1e-6)).all()
    static_w = 2.0 * decision.power_on.sum() + 0.7 * on[:2].sum()
    assert decision.network_power_w == pytest.approx(static_w + decision.transmit_power_w)
    assert (decision.lower_bound_w or 0.0) <= decision.network_power_w


def test_solve_comes_near_a_search_over_all_antennas():
    audience, excess = Users([0, 1], 4.0, 1.0), []
    for seed in range(6):
        h, costs_w = channel(2, 6, seed=seed, gain=5.0), []
        for count in (2, 3, 4):
            for kept in itertools.combinations(range(6), count):
                found = solve(Network([count], count / 6, 0.25, 2.0 + 0.7 * count), audience, h[:, kept])
                costs_w += [found.network_power_w] * bool(found.admitted.all())
        decision = solve(Network([6], 1.0, 0.25, 2.0, chain_power_w=0.7), audience, h)
        excess.append(decision.network_power_w / min(costs_w) - 1)
    assert min(excess) > -1e-3 and np.mean(excess) < 0.02


def test_solve_mutes_rrhs_that_are_held_on():
    network = Network([4, 4], chain_power_w=0.7)
    decision = solve(network, Users([0], 0.0, 1.0), channel(1, 8), power_on=[True, True])
    assert decision.power_on.all() and decision.antenna_on.sum() == 1


def test_a_drop_has_its_presets_chain_power_and_a_bad_one_is_named():
    network, audience, h = greenran.draw("day", 0, [0, 1], {"rrhs.preset": "38.864"})
    assert network.chain_power_w == pytest.approx(6.8 * 45 / 55)
    assert solve(network, audience, h).admitted.all()
    with pytest.raises(InputError, match="chain_power_w"):
        Network([2], chain_power_w=-1.0)


def test_the_solve_command_stores_the_antennas_that_are_on(tmp_path):
    source, out = tmp_path / "h.npy", tmp_path / "out.npz"
    np.save(source, channel(1, 8))
    options = ["--axes", "kn", "--antennas", "4", "--chain-power-w", "0.7", "--out", str(out)]
    assert CliRunner().invoke(app, ["solve", str(source), *options]).exit_code == 0
    stored = np.load(out)
    assert stored["antenna_on"].sum() == 1 and stored["chain_power_w"].tolist() == [0.7, 0.7]
    assert stored["network_power_w"] == pytest.approx(5.6 + 0.7 + stored["transmit_power_w"])
