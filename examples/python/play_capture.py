"""Plays captured CSI to greenran at the capture's own times. It needs only pyzmq, msgpack and numpy.

    greenran serve
    python play_capture.py capture.npz --sinr-db 10

The capture holds `h` (packet, subcarrier, user, antenna) with y = H x, each packet's `time_s`, and the
`antennas` of each RRH. Its phases are sent as they are, and each user has a stream of its own.

A command stays on the air until the next packet, and is judged on that packet's channel. The controller
is told only what a radio knows by then: this packet, the SINRs measured on it, and the usual wait so far.
"""

import argparse
import sys

import msgpack
import numpy as np
import zmq

MAX_POWER_W, EFFICIENCY, STATIC_POWER_W = 1.0, 0.25, 5.6
MAX_SINR = 1000.0  # the protocol's default `max_sinr_db`, 30 dB
RECENT_PACKETS = 50  # over which the usual wait for the next one is taken


class Radio:
    """The RRHs and their users, with the last command on the air."""

    def __init__(self, antennas, users, options):
        self.antennas, self.target_db, self.noise_w = antennas, options.sinr_db, options.noise_w
        self.power_on = [True] * len(antennas)
        self.admitted = np.zeros(users, bool)
        self.groups, self.beams, self.power_w = [], None, 0.0

    def report(self, seq, time_s, channel, usual_wait_s):
        users = [
            {"id": user, "group": user, "sinr_db": self.target_db, "noise_w": self.noise_w}
            for user in range(len(self.admitted))
        ]
        sinr_db = self.sinr_db(channel)
        for user in np.flatnonzero(self.admitted):
            users[user]["measured_sinr_db"] = float(sinr_db[user])
        rrh = {"max_power_w": MAX_POWER_W, "efficiency": EFFICIENCY, "static_power_w": STATIC_POWER_W}
        return {
            "v": 1,
            "type": "report",
            "network_id": "capture",
            "seq": seq,
            "time_s": time_s,
            "apply_delay_s": usual_wait_s,
            "rrhs": [
                {**rrh, "antennas": count, "state": "active" if on else "asleep"}
                for count, on in zip(self.antennas, self.power_on, strict=True)
            ],
            "users": users,
            "channel": {
                "shape": channel.shape,
                "dtype": "complex128",
                "data": channel.astype("<c16").tobytes(),
            },
        }

    def obey(self, command):
        """Put a command on the air. An RRH that is off sends nothing, and none exceeds its power."""
        self.power_on, self.groups = command["power_on"], command["groups"]
        self.admitted = np.isin(range(len(self.admitted)), command["admitted"])
        self.power_w = STATIC_POWER_W * sum(self.power_on)
        if self.groups:
            beams = np.frombuffer(command["beams"]["data"], "<c16").reshape(command["beams"]["shape"])
            owner = np.repeat(range(len(self.antennas)), self.antennas)
            asked_w = np.bincount(owner, (np.abs(beams) ** 2).sum(axis=1).mean(axis=0))
            share = np.array(self.power_on) * MAX_POWER_W / np.maximum(asked_w, MAX_POWER_W)
            self.beams = beams * np.sqrt(share[owner])
            self.power_w += asked_w @ share / EFFICIENCY

    def sinr_db(self, channel):
        """Each user's effective SINR on a channel (subcarrier, user, antenna), as the protocol defines it."""
        if not self.groups:
            return np.full(len(self.admitted), -np.inf)
        received_w = np.abs(channel @ self.beams.swapaxes(1, 2)) ** 2
        own = np.arange(len(self.admitted))[:, None] == self.groups
        sinr = (received_w * own).sum(axis=2) / ((received_w * ~own).sum(axis=2) + self.noise_w)
        if len(channel) > 1:
            sinr = np.minimum(sinr, MAX_SINR)
        with np.errstate(divide="ignore"):
            return 10 * np.log10(np.expm1(np.log1p(sinr).mean(axis=0)))


def read_capture(path):
    try:
        with np.load(path) as capture:
            h, time_s, antennas = capture["h"], capture["time_s"].ravel(), capture["antennas"].ravel()
    except (OSError, ValueError, KeyError, TypeError) as error:
        sys.exit(f"{path} must be an .npz with h, time_s and antennas: {error}")
    if h.ndim != 4 or len(h) != len(time_s) or h.shape[3] != antennas.sum():
        sys.exit(
            f"h is {h.shape}, not ({len(time_s)} packets, subcarriers, users, {antennas.sum()} antennas)"
        )
    if len(h) < 2 or not (np.diff(time_s) > 0).all():
        sys.exit("time_s must rise from each packet to the next, over two packets or more")
    return h, time_s.astype(float), antennas.astype(int).tolist()


def ask(socket, report, options):
    socket.send(msgpack.packb(report))
    if not socket.poll(1000 * options.timeout):
        sys.exit(f"no answer from {options.connect} within {options.timeout:g} s")
    answer = msgpack.unpackb(socket.recv())
    if answer["type"] == "error":
        sys.exit(f"the controller refused a report: {answer['message']}")
    return answer


def play(socket, options):
    """Return the shares of user time that were admitted and served, and the mean network power."""
    h, time_s, antennas = read_capture(options.capture)
    radio, waits_s = Radio(antennas, h.shape[2], options), np.diff(time_s)
    outcomes = []
    for seq in range(len(waits_s)):
        usual_wait_s = float(np.median(waits_s[:seq][-RECENT_PACKETS:])) if seq else 0.0
        radio.obey(ask(socket, radio.report(seq, float(time_s[seq]), h[seq], usual_wait_s), options))
        served = radio.admitted & (radio.sinr_db(h[seq + 1]) >= options.sinr_db - 1e-4)
        outcomes.append((radio.admitted.mean(), served.mean(), radio.power_w))
    return np.average(outcomes, axis=0, weights=waits_s)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("capture", help="an .npz with h, time_s and antennas")
    parser.add_argument("--connect", default="tcp://127.0.0.1:5555", help="the controller's endpoint")
    parser.add_argument("--sinr-db", type=float, default=4.0, help="each user's target")
    parser.add_argument("--noise-w", type=float, default=1.0, help="the noise that goes with h's scale")
    parser.add_argument("--timeout", type=float, default=60, help="seconds to wait for a command")
    options = parser.parse_args()
    with zmq.Context() as context, context.socket(zmq.REQ) as socket:
        socket.linger = 0
        socket.connect(options.connect)
        admitted, served, power_w = play(socket, options)
    print(f"admitted_share={admitted:.4f} served_share={served:.4f} mean_power_w={power_w:.3f}")


if __name__ == "__main__":
    main()
