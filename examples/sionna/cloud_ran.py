"""A Cloud-RAN in Sionna, in closed loop with `greenran serve`.

Twelve RRHs stream to ten walking users in pairs, over TR 38.901 UMi. Sionna's link adaptation picks each
stream's MCS, and its PHY abstraction decides which bits arrive. The last line is what was measured.

Retransmission is ideal. The bits of a block that a user fails to decode stay in that user's queue, and go
out with its next blocks: with no delay for feedback, no limit on tries, no soft combining, and no cost to
the other member of its pair. So `bler` and `worst_bler`, the shares of blocks lost by all users and by the
worst one, lower no rate unless the queue stays behind.
"""

import argparse
import sys

import msgpack
import numpy as np
import torch
import zmq
from sionna.phy import config
from sionna.phy.channel import cir_to_ofdm_channel
from sionna.phy.channel.tr38901 import PanelArray, UMi
from sionna.sys import EESM, OuterLoopLinkAdaptation, PHYAbstraction

RRHS, ANTENNAS, USERS, GROUP = 12, 2, 10, np.arange(10) // 2
RRH = {"antennas": ANTENNAS, "max_power_w": 1.0, "efficiency": 0.25, "static_power_w": 5.6}
RRH |= {"sleep_power_w": 5.05, "wake_time_s": 0.05}
CARRIER_HZ, BLOCKS, BLOCK_HZ, NOISE_W, SPEED_MPS = 3.5e9, 51, 360e3, 6.3e-13, 3 / 3.6
SUBBAND = np.arange(BLOCKS) // 4  # of each resource block
SLOT_S, ELEMENTS = 0.0005, 12 * 12  # a block's data elements in a slot: 12 of the 14 symbols
STEP_S = 0.0025  # one slot in five is simulated
STEPS_A_REPORT = 2  # and a command takes effect one report later

RATE_BPS = 20e6  # what each user asks for
# greenran's rates are Shannon's. Pilots, real codes and lost blocks leave about this share of them.
LINK_EFFICIENCY = 0.6
# One MCS for a pair's uneven blocks can leave less. So a user who is behind asks to catch up in this time,
CATCH_UP_S, MOST_BOOST = 0.1, 2.5  # at up to this many times its rate
MAX_SINR_DB = 20.0  # where 64-QAM, the top of the MCS table, saturates


def umi_channels(steps):
    """Yield the channel of each step: blocks by users by antennas, with y = H x."""
    random = config.np_rng
    rrh_m = [(50 + 100 * (rrh % 4), 50 + 100 * (rrh // 4), 10) for rrh in range(RRHS)]
    user_m = random.uniform((0, 0, 1.5), (400, 300, 1.5), (USERS, 3))
    heading = random.uniform(0, 2 * np.pi, USERS)
    velocity = SPEED_MPS * np.stack([np.cos(heading), np.sin(heading), np.zeros(USERS)], axis=1)
    user_array, rrh_array = (
        PanelArray(1, count, "single", "V", "omni", CARRIER_HZ) for count in (1, ANTENNAS)
    )
    model = UMi(CARRIER_HZ, "low", user_array, rrh_array, "downlink")
    topology = (user_m, rrh_m, np.zeros((USERS, 3)), np.zeros((RRHS, 3)), velocity)
    outdoors = torch.zeros(1, USERS, dtype=torch.bool)
    model.set_topology(*(torch.tensor(part, dtype=torch.float32)[None] for part in topology), outdoors)
    gains, delays = model(steps, 1 / STEP_S)
    blocks_hz = (torch.arange(BLOCKS) - (BLOCKS - 1) / 2) * BLOCK_HZ
    for step in range(steps):
        response = cir_to_ofdm_channel(blocks_hz, gains[..., step : step + 1], delays)
        yield response.reshape(USERS, RRHS * ANTENNAS, BLOCKS).permute(2, 0, 1).numpy().astype(complex)


def sinr_on(blocks, beams):
    """Each user's SINR on each block, (blocks, users), under beams (blocks, groups, antennas)."""
    received_w = abs(blocks @ beams.transpose(0, 2, 1)) ** 2
    own = GROUP[:, None] == np.arange(beams.shape[1])
    return (received_w * own).sum(axis=2) / ((received_w * ~own).sum(axis=2) + NOISE_W)


class Links:
    """Each group gets one transport block a slot, over the resource blocks that it has a beam on."""

    def __init__(self):
        self.phy, self.eesm = PHYAbstraction(), EESM()
        self.adaptation = OuterLoopLinkAdaptation(self.phy, num_ut=USERS // 2)
        self.mcs, self.acknowledged = torch.zeros(USERS, dtype=torch.int32), None
        self.sent, self.lost = np.zeros(USERS), np.zeros(USERS)  # blocks, for each user

    def send(self, expected_sinr, true_sinr):
        """The bits that each user decodes. A pair's MCS suits its weaker member, by the reported channel."""
        expected, true = (torch.tensor(sinr).float()[None, :, :, None] for sinr in (expected_sinr, true_sinr))
        elements = ELEMENTS * (true > 0).sum(dim=(0, 1, 3)).int()
        weakest = self.eesm(expected, self.mcs).reshape(-1, 2)
        weakest = weakest.where(weakest > 0, weakest.flip(1)).amin(dim=1)  # a refused member does not count
        stream_elements = elements.reshape(-1, 2).amax(dim=1)
        self.mcs = self.adaptation(
            stream_elements, self.acknowledged, weakest, mcs_category=1
        ).repeat_interleave(2)
        bits, harq, *_ = self.phy(
            self.mcs, sinr_eff=self.eesm(true, self.mcs), num_allocated_re=elements, mcs_category=1
        )
        outcome = harq.numpy()  # 1 for a block that arrived, 0 for one that did not, and -1 for none
        self.sent += outcome >= 0
        self.lost += outcome == 0
        harq = harq.reshape(-1, 2)
        self.acknowledged = harq.amax(dim=1) * (harq != 0).all(dim=1)
        return bits.numpy()

    def error_rates(self):
        """The share of blocks that were lost: by all users, and by the worst one."""
        return self.lost.sum() / max(self.sent.sum(), 1), (self.lost / np.maximum(self.sent, 1)).max()


class Network:
    """The RRHs and the beams that they send. Sleep is immediate; a waking RRH draws its static power."""

    def __init__(self):
        self.ready_s = np.zeros(RRHS)  # when each can transmit; infinite while it sleeps
        self.beams = np.zeros((BLOCKS, USERS // 2, RRHS * ANTENNAS), complex)
        self.admitted = np.zeros(USERS, bool)

    def report(self, seq, now_s, blocks, sinr, queued_bits):
        """Each subband's mean is sent as the channel, and the variation around it as the channel's error."""
        channel = np.array([blocks[subband == SUBBAND].mean(axis=0) for subband in np.unique(SUBBAND)])
        error = (abs(blocks - channel[SUBBAND]) ** 2).reshape(BLOCKS, USERS, RRHS, -1).mean(axis=(0, 3))
        states = np.select([self.ready_s <= now_s, self.ready_s < np.inf], ["active", "waking"], "asleep")
        rate_bps = np.minimum(RATE_BPS + queued_bits / CATCH_UP_S, MOST_BOOST * RATE_BPS) / LINK_EFFICIENCY
        user = {"max_sinr_db": MAX_SINR_DB, "noise_w": NOISE_W}
        users = [user | {"id": k, "group": int(GROUP[k]), "rate_bps": rate_bps[k]} for k in range(USERS)]
        effective = np.expm1(np.log1p(np.minimum(sinr, 10 ** (MAX_SINR_DB / 10))).mean(axis=0))
        for k in np.flatnonzero(self.admitted):
            users[k]["measured_sinr_db"] = 10 * np.log10(max(effective[k], 1e-10))
        return {
            "v": 1,
            "type": "report",
            "network_id": "sionna",
            "seq": seq,
            "time_s": now_s,
            "apply_delay_s": (1.5 * STEPS_A_REPORT - 0.5) * STEP_S,  # to the middle of its time on air
            "bandwidth_hz": BLOCKS * BLOCK_HZ,
            "rrhs": [RRH | {"state": state} for state in states.tolist()],
            "users": users,
            "channel": {"shape": channel.shape, "dtype": "complex128", "data": channel.tobytes()},
            "channel_error": {"shape": error.shape, "dtype": "float64", "data": error.tobytes()},
        }

    def apply(self, command, now_s):
        woken_s = np.minimum(self.ready_s, now_s + RRH["wake_time_s"])
        self.ready_s = np.where(command["power_on"], woken_s, np.inf)
        beams = np.frombuffer(command["beams"]["data"], "<c16").reshape(command["beams"]["shape"])
        self.beams[:] = 0
        self.beams[:, command["groups"]] = beams[SUBBAND] * np.repeat(self.ready_s <= now_s, ANTENNAS)
        self.admitted = np.isin(np.arange(USERS), command["admitted"])

    @property
    def rrhs_on(self):
        return np.isfinite(self.ready_s).sum()

    @property
    def power_w(self):
        transmit_w = (abs(self.beams) ** 2).sum() / BLOCKS / RRH["efficiency"]
        return RRHS * RRH["sleep_power_w"] + self.rrhs_on * RRH["static_power_w"] + transmit_w


def decide(socket, report):
    socket.send(msgpack.packb(report))
    if not socket.poll(60_000):
        sys.exit("no answer from the controller: is `greenran serve` running?")
    command = msgpack.unpackb(socket.recv())
    if command["type"] == "error":
        sys.exit(f"the controller refused a report: {command['message']}")
    return command


def run(socket, steps):
    network, links = Network(), Links()
    queued_bits, energy_j, rrhs_on = np.zeros(USERS), 0.0, 0
    sounded = None  # the channel that the beams on air were made from
    pending = None  # the next such channel, with its command
    for step, blocks in enumerate(umi_channels(steps)):
        now_s, due = step * STEP_S, step % STEPS_A_REPORT == 0
        if due and pending:
            sounded, command = pending
            network.apply(command, now_s)
        sinr = sinr_on(blocks, network.beams) * network.admitted
        queued_bits += RATE_BPS * STEP_S
        if network.admitted.any():
            bits = links.send(sinr_on(sounded, network.beams) * network.admitted, sinr) * STEP_S / SLOT_S
            queued_bits = np.maximum(queued_bits - bits, 0)  # what was lost stays, to be sent again
        if due:
            pending = blocks, decide(socket, network.report(step, now_s, blocks, sinr, queued_bits))
        energy_j, rrhs_on = energy_j + network.power_w * STEP_S, rrhs_on + network.rrhs_on / steps
    share = 1 - queued_bits / (RATE_BPS * steps * STEP_S)
    bler, worst_bler = links.error_rates()
    print(
        f"energy_j={energy_j:g} rrhs_on={rrhs_on:g} users_at_rate={np.mean(share >= 0.95):g}",
        f"mean_mbps={share.mean() * RATE_BPS / 1e6:g} worst_mbps={share.min() * RATE_BPS / 1e6:g}",
        f"bler={bler:g} worst_bler={worst_bler:g}",
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--connect", default="tcp://127.0.0.1:5555", help="where greenran serve is bound")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--duration", type=float, default=2, help="simulated seconds; each takes up to 1 GB")
    options = parser.parse_args()
    if not options.duration >= STEP_S:
        parser.error(f"--duration must be at least {STEP_S}")
    config.seed, config.device = options.seed, "cpu"
    torch.set_num_threads(1)
    with zmq.Context() as context, context.socket(zmq.REQ) as socket:
        socket.linger = 0
        socket.connect(options.connect)
        run(socket, round(options.duration / STEP_S))


if __name__ == "__main__":
    main()
