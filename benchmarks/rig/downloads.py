"""FTP model 3 for the client of `streams`: its radios and its channel, with a queue for each user."""

import numpy as np

from benchmarks.rig.cases import WIDEBAND_NOISE_W
from benchmarks.rig.streams import (
    ANTENNAS,
    BANDWIDTH_HZ,
    INTERVAL_S,
    MAX_SINR_DB,
    UNIT_W,
    Radios,
    forth_and_back,
    rates_bps,
)

FILE_BITS = 4e6


class Downloads:
    """Each user's files, (K, n). Its data is one running count, which files divide evenly."""

    def __init__(self, arrived_s: np.ndarray) -> None:
        self.arrived_s, self.ended_s = arrived_s, np.full(arrived_s.shape, np.inf)
        self.sent, self.ends = np.zeros(len(arrived_s)), FILE_BITS * (1 + np.arange(arrived_s.shape[1]))

    def given(self, time_s: float) -> np.ndarray:
        return FILE_BITS * (self.arrived_s <= time_s).sum(1)

    def send(self, bps: np.ndarray, time_s: float) -> np.ndarray:
        """Send the reported data for one interval. Return the share of that time that each user takes."""
        before, self.sent = self.sent, np.minimum(self.sent + bps * INTERVAL_S, self.given(time_s))
        users, files = np.nonzero((before[:, None] < self.ends) & (self.ends <= self.sent[:, None]))
        self.ended_s[users, files] = time_s + (self.ends[files] - before[users]) / bps[users]
        return (self.sent - before) / (bps * INTERVAL_S + 1e-300)

    def throughputs_bps(self, start_s: float, end_s: float) -> np.ndarray:
        """Those of the files that arrived in this time. An unfinished one counts with what it got."""
        got = (self.sent[:, None] - self.ends + FILE_BITS).clip(0, FILE_BITS)
        counted = (start_s <= self.arrived_s) & (self.arrived_s < end_s)
        return got[counted] / (np.minimum(self.ended_s, end_s) - self.arrived_s)[counted]


def download(step, walk: np.ndarray, between_files_s: float, seed: int, duration_s=10.0, settle_s=2.0):
    """Return the mean W, and the mean and the 5th percentile of the files' throughput, once settled."""
    count, enough = walk.shape[2], round(2 * duration_s / between_files_s) + 20
    files = Downloads(np.random.default_rng(seed).exponential(between_files_s, (count, enough)).cumsum(1))
    radios, units = Radios(walk.shape[3] // ANTENNAS), []
    for seq in range(round(duration_s / INTERVAL_S)):
        time_s, channel, bps = seq * INTERVAL_S, forth_and_back(walk, seq), np.zeros(count)
        users = [
            {"id": k, "group": k, "queue_bits": bits, "noise_w": WIDEBAND_NOISE_W, "max_sinr_db": MAX_SINR_DB}
            for k, bits in enumerate((files.given(time_s) - files.sent).tolist())
        ]
        report = {"network_id": "downloads", "seq": seq, "time_s": time_s, "bandwidth_hz": BANDWIDTH_HZ}
        command = step(report | {"rrhs": radios.described(time_s), "users": users, "channel": channel})
        bps[command["groups"]] = rates_bps(channel, command)
        on_air = command["airtime"] * files.send(bps, time_s)[command["groups"]]
        units.append(radios.obey(command, time_s, on_air))
    bps = files.throughputs_bps(settle_s, duration_s)
    return UNIT_W * np.mean(units[round(settle_s / INTERVAL_S) :]), bps.mean(), np.percentile(bps, 5)
