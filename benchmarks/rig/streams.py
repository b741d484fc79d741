"""A client of its own for steady streams on a recorded channel, with TR 38.864's radios of category 1.

CSI is exact and commands act at once, so only the decisions are judged. It shares no code with the simulator.
"""

import numpy as np

from benchmarks.rig.cases import WIDEBAND_NOISE_W

INTERVAL_S, BANDWIDTH_HZ, MAX_SINR_DB, ANTENNAS = 0.005, 20e6, 22.0, 2
# Powers are in the report's units, of which the amplifiers' 135 are 4 W at their limit of 1 W.
UNIT_W, DEEP, LIGHT, MICRO, CHAINS, AMPLIFIERS = 4 / 135, 1, 25, 55, 90, 135
SLEEP, WAKE_S, WAKE_UNIT_S = np.array([LIGHT, DEEP]), np.array([0.006, 0.05]), np.array([0.09, 1.0])
RRH = {
    "antennas": ANTENNAS,
    "max_power_w": 1.0,
    "efficiency": 1 / (AMPLIFIERS * UNIT_W),
    "static_power_w": (MICRO - DEEP) * UNIT_W,
    "chain_power_w": CHAINS / ANTENNAS * UNIT_W,
    "sleep_modes": [
        {"power_w": (units - DEEP) * UNIT_W, "wake_time_s": wake_s, "wake_energy_j": unit_s * UNIT_W}
        for units, wake_s, unit_s in zip(SLEEP.tolist(), WAKE_S.tolist(), WAKE_UNIT_S.tolist(), strict=True)
    ],
}


class Radios:
    """The RRHs' states. One that is waking draws what it did asleep."""

    def __init__(self, count: int) -> None:
        self.on, self.mode, self.ready_s = np.ones(count, bool), np.ones(count, int), np.zeros(count)

    def active(self, time_s: float) -> np.ndarray:
        return self.on & (self.ready_s <= time_s + 1e-9)

    def described(self, time_s: float) -> list[dict]:
        states = np.where(self.active(time_s), "active", np.where(self.on, "waking", "asleep")).tolist()
        return [RRH | {"state": s, "sleep_mode": m} for s, m in zip(states, self.mode.tolist(), strict=True)]

    def obey(self, command: dict, time_s: float, on_air: np.ndarray) -> float:
        """Carry out a command, and return the mean units that the RRHs draw until the next.

        Each stream is `on_air` for a share of that time, from its start.
        """
        on, asked = np.array(command["power_on"]), np.array(command["sleep_mode"])
        woken = on & ~self.on
        self.ready_s[woken] = time_s + WAKE_S[self.mode[woken]]
        # Only an RRH that has finished its wake can go to a lighter mode.
        self.mode = np.where(
            on, self.mode, np.where(self.active(time_s), asked, np.maximum(asked, self.mode))
        )
        self.on = on
        by_stream = (abs(command["beams"]) ** 2).mean(0)
        watts = by_stream.sum(0).reshape(-1, ANTENNAS)
        unmuted, radiated = (watts > 0).mean(1), watts.sum(1)
        if (radiated > unmuted * self.active(time_s) * (1 + 1e-6)).any():
            raise AssertionError("an RRH radiates more than it can")
        resting = np.where(self.active(time_s), MICRO, SLEEP[self.mode]).sum()
        running = np.where(by_stream.T > 0, on_air, 0).max(1, initial=0)
        sending = CHAINS / ANTENNAS * running.sum() + AMPLIFIERS * on_air @ by_stream.sum(1)
        return resting + sending + WAKE_UNIT_S[self.mode[woken]].sum() / INTERVAL_S


def rates_bps(channel: np.ndarray, command: dict) -> np.ndarray:
    """The mean rate of each admitted user, who is alone in its group."""
    received = abs(channel[:, command["groups"]] @ command["beams"].swapaxes(1, 2)) ** 2
    signal = np.einsum("fkk->fk", received)
    sinr = np.minimum(signal / (received.sum(2) - signal + WIDEBAND_NOISE_W), 10 ** (MAX_SINR_DB / 10))
    return command["airtime"] * BANDWIDTH_HZ * np.log2(1 + sinr).mean(0)


def forth_and_back(walk: np.ndarray, seq: int) -> np.ndarray:
    last = len(walk) - 1
    return walk[last - abs(seq % (2 * last) - last)].astype(complex)


def play(step, walk: np.ndarray, rate_bps: float, duration_s=6.0, settle_s=2.0) -> tuple[float, float]:
    """Play a `walk` (T, F, K, N) forth and back. Return the mean W and the share served, once settled."""
    radios, user = (
        Radios(walk.shape[3] // ANTENNAS),
        {"noise_w": WIDEBAND_NOISE_W, "max_sinr_db": MAX_SINR_DB},
    )
    users, rows = [user | {"id": k, "group": k, "rate_bps": rate_bps} for k in range(walk.shape[2])], []
    for seq in range(round(duration_s / INTERVAL_S)):
        time_s, channel = seq * INTERVAL_S, forth_and_back(walk, seq)
        report = {"network_id": "streams", "seq": seq, "time_s": time_s, "bandwidth_hz": BANDWIDTH_HZ}
        command = step(report | {"rrhs": radios.described(time_s), "users": users, "channel": channel})
        served = np.count_nonzero(rates_bps(channel, command) >= rate_bps * (1 - 1e-5))
        on_air = np.full(len(command["groups"]), command["airtime"])
        rows.append((UNIT_W * radios.obey(command, time_s, on_air), served / len(users)))
    power_w, served = np.mean(rows[round(settle_s / INTERVAL_S) :], axis=0)
    return power_w, served
