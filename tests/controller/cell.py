"""A small network with queues, which obeys its controller and checks every command."""

import numpy as np

import greenran
from benchmarks.rig.reports import fading
from greenran.attach.maps import decode_command, encode_report
from protocol.codec import decode_report
from protocol.validity import find_fault

RRH = {"antennas": 2, "max_power_w": 1.0, "efficiency": 0.25, "static_power_w": 2.0}
MODES = [{"power_w": 0.7, "wake_time_s": 0.006}, {"power_w": 0.0, "wake_time_s": 0.05, "wake_energy_j": 0.03}]
RADIO = RRH | {"chain_power_w": 1.3, "sleep_modes": MODES}
INTERVAL_S, BANDWIDTH_HZ, FULL = 0.005, 20e6, {"queue_bits": 1e9}
IDLE, USER = {"queue_bits": 0.0}, {"noise_w": 1.0, "max_sinr_db": 22.0}


def channel(*shape, seed=0, gain=10.0):
    return gain * fading(np.random.default_rng(seed), *shape)


class Cell:
    def __init__(self, rrhs, state="active", interval_s=INTERVAL_S, **settings):
        self.rrhs, self.interval_s, self.controller = rrhs, interval_s, greenran.Controller(**settings)
        self.modes = [rrh.get("sleep_modes", [{"wake_time_s": 0.0} | rrh]) for rrh in rrhs]
        self.state, self.mode = [state] * len(rrhs), [len(modes) - 1 for modes in self.modes]
        self.seq, self.ready_s = 0, [0.0] * len(rrhs)

    def step(self, demands, h, **keys):
        """Return the command, with each user's true `sinr` on air and its `bps` added."""
        time_s = self.seq * self.interval_s
        for at, ready_s in enumerate(self.ready_s):
            if self.state[at] == "waking" and ready_s <= time_s + 1e-9:
                self.state[at] = "active"
        rrhs = [
            rrh | {"state": state} | ({"sleep_mode": mode} if "sleep_modes" in rrh else {})
            for rrh, state, mode in zip(self.rrhs, self.state, self.mode, strict=True)
        ]
        users = [USER | {"id": k, "group": k} | demand for k, demand in enumerate(demands)]
        report = {"network_id": "n", "seq": self.seq, "time_s": time_s, "bandwidth_hz": BANDWIDTH_HZ}
        report |= {"rrhs": rrhs, "users": users, "channel": h} | keys
        command, decoded = self.controller.step(report), decode_report(encode_report(report))
        assert find_fault(decoded, decode_command(command, decoded)) is None
        self._obey(command, time_s)
        self.seq += 1
        nats = _nats(users, h, command)
        bps = nats * command.get("airtime", 1.0) * BANDWIDTH_HZ / np.log(2)
        return command | {"sinr": np.expm1(nats), "bps": bps}

    def run(self, reports, demands, h, **keys):
        """Return each user's rate at each of so many like reports."""
        return np.array([self.step(demands, h, **keys)["bps"] for _ in range(reports)])

    def _obey(self, command, time_s):
        for at, (on, state) in enumerate(zip(command["power_on"], self.state, strict=True)):
            if on and state == "asleep":
                self.state[at] = "waking"
                self.ready_s[at] = time_s + self.modes[at][self.mode[at]]["wake_time_s"]
            elif not on and state != "failed":
                asked = command["sleep_mode"][at] if "sleep_mode" in command else 0
                self.state[at], self.mode[at] = "asleep", max(asked, self.mode[at] * (state != "active"))


def _nats(users, h, command):
    nats, h = np.zeros(len(users)), h.reshape(-1, *h.shape[-2:])
    for k, user in enumerate(users):
        if user["id"] in command["admitted"]:
            beams = command["beams"].reshape(len(h), -1, h.shape[2])
            received = abs(np.einsum("fn,fmn->fm", h[:, k], beams)) ** 2
            own = received[:, command["groups"].index(user["group"])]
            nats[k] = np.log1p(np.minimum(own / (received.sum(1) - own + 1), 10**2.2)).mean()
    return nats
