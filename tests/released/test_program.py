"""Each public name, argument and flag that has been released. The file passes on the latest release."""

import shlex
import subprocess
import sys

import gymnasium
import numpy as np
import pytest
from typer.main import get_command

import greenran
from greenran.cli import app

SETTINGS = {
    "method": "threshold",
    "backend": "native",
    "p": 0.5,
    "seed": 1,
    "period_s": 0.2,
    "outage_target": 0.01,
    "min_dwell_s": 0.1,
    "warm_start": False,
    "prediction": False,
    "margin": False,
    "hysteresis": False,
    "users_per_rrh": 2.0,
    "min_active_rrhs": 1,
    "service_target": 0.95,
}
CHANNEL = np.array([[3, 4j, 0]])  # the best beam takes 0.16 W from the first RRH alone
RRH = {"max_power_w": 1, "efficiency": 0.25, "static_power_w": 5, "state": "active", "sleep_power_w": 1}
RRH |= {"wake_time_s": 0, "wake_energy_j": 0, "csi_age_s": 0, "position_m": [0, 0]}
USER = {"id": "ue", "group": 7, "sinr_db": 20, "noise_w": 0.01, "priority": 2, "position_m": [1, 2]}
REPORT = {
    "network_id": "campus",
    "seq": 0,
    "time_s": 0.0,
    "rrhs": [RRH | {"antennas": 2}, RRH | {"antennas": 1}],
    "users": [USER | {"measured_sinr_db": 21}],
    "channel": CHANNEL,
    "channel_error": np.zeros((1, 2)),
    "apply_delay_s": 0,
    "meter": {"energy_j": 0},
}
KEYS = {"duration_s": 0.05, "traffic.resident_groups": [0, 0]}


def assert_serves_from_the_first_rrh(command):
    assert (command["v"], command["type"], command["status"]) == (1, "command", "ok")
    assert (command["network_id"], command["seq"], command["time_s"]) == ("campus", 0, 0)
    assert (command["power_on"], command["admitted"], command["groups"]) == ([True, False], ["ue"], [7])
    assert command["beams"].shape == (1, 3) and abs(CHANNEL[0] @ command["beams"][0]) >= 1 - 1e-6
    assert 5.159 < command["network_power_w"] < 5.27 and command["solve_s"] > 0


@pytest.mark.parametrize("method", ["auto", "exact", "reweighted", "all-on", "linf", "mdr", "exhaustive"])
def test_solve(method):
    network = greenran.Network(antennas=[2, 1], max_power_w=1, efficiency=0.25, static_power_w=5)
    users = greenran.Users(group=[7], sinr_db=20, noise_w=0.01, priority=2)
    decision = greenran.solve(
        network=network,
        users=users,
        channel=CHANNEL,
        method=method,
        backend="native",
        p=0.5,
        seed=1,
        time_limit_s=60,
    )
    assert isinstance(decision, greenran.Decision) and decision.admitted.tolist() == [True]
    assert decision.beams.shape == (1, 3) and decision.transmit_power_w == pytest.approx(0.16, rel=2e-3)
    assert decision.network_power_w == pytest.approx(0.16 + 5 * decision.power_on.sum(), rel=1e-3)
    assert decision.optimal == (method == "exact") == (decision.lower_bound_w is not None)


def test_arguments_by_position():
    network, users = greenran.Network([2, 1], 1, 0.25, 5), greenran.Users([7], 20, 0.01, 2)
    decision = greenran.solve(network, users, CHANNEL.tolist(), "auto", "scs")
    assert decision.power_on.tolist() == [True, False]


def test_solve_over_subbands_with_a_rate_and_a_fronthaul_limit():
    network = greenran.Network([1, 1, 1], fronthaul_bps=[5e6, np.inf, np.inf], bandwidth_hz=1e7)
    users = greenran.Users([0], noise_w=0.03, rate_bps=1e7, max_sinr_db=20)
    channel = [[[2, 1, 2]], [[2, 0.25, 2]]]
    decision = greenran.solve(
        network, users, channel, power_on=[True, True, False], channel_error=np.zeros((1, 3))
    )
    assert decision.power_on.tolist() == [True, True, False] and decision.admitted.all()
    assert abs(decision.beams) == pytest.approx(np.array([[[0, 0.3, 0]], [[0, 0, 0]]]), abs=3e-3)
    assert (network.fronthaul_bps[0], network.bandwidth_hz) == (5e6, 1e7)
    assert (users.rate_bps[0], users.max_sinr_db[0]) == (1e7, 20)


def test_a_decision_explains_itself():
    users = greenran.Users([7, 8], [20, 60], 0.01)
    decision = greenran.solve(greenran.Network([2, 1]), users, [CHANNEL[0], [0, 0, 1]])
    assert decision.refused_for.tolist() == ["", "power"]
    assert decision.sinr_db == pytest.approx([20, -np.inf], abs=0.02)
    assert decision.radiated_w == pytest.approx([0.04, 0], rel=2e-3)
    columns = {"iteration", "step", "objective", "users", "radiating_rrhs", "transmit_power_w"}
    assert columns <= decision.history[0].keys()


def test_draw():
    network, users, channel = greenran.draw(scenario="day", seed=1, groups=[0, 0, 1], keys={"rrhs.count": 6})
    assert isinstance(network, greenran.Network) and users.group.tolist() == [0, 0, 1]
    assert channel.shape == (3, 12)


def test_errors():
    assert issubclass(greenran.InputError, ValueError) and issubclass(greenran.RunError, RuntimeError)
    with pytest.raises(greenran.InputError, match="efficiency"):
        greenran.Network([2], efficiency=2)


def test_a_controller_with_every_setting():
    assert_serves_from_the_first_rrh(greenran.Controller(**SETTINGS).step(report=REPORT))


def test_a_report_with_subbands_a_rate_and_a_fronthaul_limit():
    user = {"id": "ue", "group": 7, "rate_bps": 1e6, "max_sinr_db": 20, "noise_w": 0.01}
    rrhs = [rrh | {"fronthaul_bps": 2e6} for rrh in REPORT["rrhs"]]
    report = REPORT | {"bandwidth_hz": 1e6, "rrhs": rrhs, "users": [user], "channel": [CHANNEL] * 2}
    command = greenran.Controller().step(report)
    assert command["admitted"] == ["ue"] and command["beams"].shape == (2, 1, 3)


class Strongest:
    """A policy that reads all that it was promised."""

    def __call__(self, network, users, channel):
        for values in (network.antennas, network.max_power_w, network.efficiency, network.static_power_w):
            assert values.shape == (2,)
        for values in (users.group, users.sinr_db, users.noise_w, users.priority):
            assert values.shape == (1,)
        assert channel.shape == (1, 3)
        return [channel[0, :2].any(), channel[0, 2:].any()]


def test_a_policy():
    assert_serves_from_the_first_rrh(greenran.Controller(method=f"{__name__}:Strongest").step(REPORT))


def every_rrh(network, users, channel):
    return np.ones(len(network.antennas), bool)


@pytest.mark.parametrize("who", ["method", "policy", "controller"])
def test_simulate(who, tmp_path):
    deciding = {
        "method": {"method": "all-on"},
        "policy": {"method": every_rrh},
        "controller": {"controller": greenran.Controller(method="all-on").step},
    }
    run = greenran.simulate(scenario="day", seed=1, keys=KEYS, **deciding[who])
    assert run.metrics["mean_power_w"] > 0 and run.metrics["bits_per_joule"] > 0
    assert list(run.series["rrh_states"]) == ["A" * 12] * 10 and isinstance(run.notes, list)
    assert {"time_s", "duration_s", "power_w", "served_users", "switches"} <= run.series.keys()
    run.write_report(path=tmp_path / "report.html")
    assert (tmp_path / "report.html").exists()


def test_study(tmp_path):
    found = greenran.study(
        scenario="day",
        vary={"users.sinr_db": [0]},
        methods=["all-on", every_rrh],
        seeds=1,
        keys=KEYS,
        out=tmp_path,
        overwrite=True,
        workers=1,
        scheduler=None,
    )
    assert {"users.sinr_db", "method", "metric", "mean", "difference"} <= found.table[0].keys()
    assert {"seed", "value"} <= found.runs[0].keys() and isinstance(found.notes, list)


def test_the_gymnasium_environment():
    arguments = {"scenario": "day", "keys": KEYS, "unserved_cost_w": 0, "render_mode": None}
    env = gymnasium.make("greenran.gym:greenran/Sleep-v0", **arguments)
    assert env.reset(seed=1)[0].shape == (5 * 12 + 4,) and env.unwrapped.report()["seq"] == 0
    _, reward, _, truncated, info = env.step(env.unwrapped.expert_action())
    assert truncated and reward == -info["energy_j"] and {"unserved_user_s", "metrics"} <= info.keys()


def test_a_client_with_keys_and_the_replay_of_its_trace(files, command):
    command("keygen server")
    command("keygen client")
    serve = "-P -m greenran serve --bind tcp://127.0.0.1:* --key server.key_secret --allow client.key"
    serve += " --record trace.msgpack --exit-with-stdin"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, *serve.split()], **pipes) as server:
        endpoint = server.stdout.readline().removeprefix("ready ").strip()
        keys = {"key": "client.key_secret", "server_key": "server.key", "insecure": False}
        with greenran.Client(endpoint=endpoint, timeout_s=120, **keys) as client:
            assert_serves_from_the_first_rrh(client.step(report=REPORT))
        client.close()
    greenran.assert_replays(path="trace.msgpack", seed=0)


@pytest.mark.parametrize(
    "line",
    [
        "demo --scenario day --method auto --backend scs --seed 1 --duration 0.5 --realtime --set p=1 --out o"
        " --overwrite --no-trace",
        "scenario day --out o --overwrite",
        "serve --bind e --subscribe e --push e --method auto --backend scs --set p=1 --record t --overwrite"
        " --key k --allow k --insecure --metrics-port 0 --idle-timeout 0.5",
        "simulate --connect e --publish e --pull e --scenario day --seed 1 --duration 0.5 --set a=1"
        " --network-id n --timeout 0.5 --wait 0.5 --out o --overwrite --key k --allow k --insecure"
        " --no-trace",
        "replay t --check --method auto --backend scs --set p=1",
        "report t u --out o --csv c --figures f --network n --overwrite",
        "solve f --out o --overwrite --variable h --axes tkn --conjugate --snapshots ::5 --antennas 2,2"
        " --max-power-w 1 --efficiency 0.25 --static-power-w 5,6 --group 0,1 --group-size 2 --sinr-db 4"
        " --noise-w 1 --priority 1 --method auto --backend scs --p 0.5 --seed 1 --time-limit-s 0.5"
        " --subbands ::4 --users :10 --fronthaul-bps 1e9 --bandwidth-hz 1e6 --rate-bps 1e6 --max-sinr-db 20",
        "sweep --scenario day --vary a=1,2 --method auto --seeds 2 --set a=1 --out o --overwrite --workers 1"
        " --scheduler s --duration 0.5",
        "paper --model stated --power-channels f --admission-channels f --draws 1 --skip linf --backend scs"
        " --seed 1 --out o --overwrite --workers 1 --scheduler s --axes ngut",
        "keygen name",
    ],
    ids=lambda line: line.split()[0],
)
def test_every_flag_is_still_read(line):
    """Only parsed: each command's own tests run them."""
    name, *words = shlex.split(line)
    assert get_command(app).commands[name].make_context(name, words).args == []


def test_the_version_and_the_shipped_scenarios(files, command):
    assert command("--version").startswith(f"greenran {greenran.__version__}")
    first = ("day", "flash-crowd", "failures", "paper")
    for name in (*first, "day-ofdm", "thin-links", "vehicular", "district", "mixed", "stadium"):
        assert f"Wrote {name}.toml" in command(f"scenario {name} --overwrite")
