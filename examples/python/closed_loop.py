"""A small outside simulator that knows greenran only by its protocol: it needs pyzmq, msgpack and numpy.

Lock-step:  greenran serve
            python closed_loop.py --connect tcp://127.0.0.1:5555
Real time:  greenran serve --subscribe tcp://127.0.0.1:5556 --push tcp://127.0.0.1:5557
            python closed_loop.py --publish tcp://127.0.0.1:5556 --pull tcp://127.0.0.1:5557

With --sound-every 4, each user's CSI is new in every fourth report, and repeated with its age in between.

It exits with 1 unless users are served and, where all CSI is new, every admitted one gets its SINR target.
"""

import argparse
import sys
import time

import msgpack
import numpy as np
import zmq
import zmq.auth
from zmq.auth.thread import ThreadAuthenticator

RRHS, ANTENNAS, GROUPS = 4, 2, np.array([0, 0, 1, 2, 2])
TARGET_DB, NOISE_W, INTERVAL_S = 3.0, 1e-12, 0.02


class Network:
    """RRHs along a street, and users whose channels fade slowly."""

    def __init__(self, sound_every):
        self.random = np.random.default_rng(1)
        rrh_x = np.repeat(np.linspace(0, 300, RRHS), ANTENNAS)
        user_x = self.random.uniform(0, 300, (len(GROUPS), 1))
        self.amplitude = 1e-2 * np.hypot(user_x - rrh_x, 20) ** -1.7
        self.fading = self.draw_fading()
        self.power_on = [True] * RRHS
        self.sound_every = sound_every
        self.csi, self.sounded_s = np.zeros_like(self.fading), np.zeros(len(GROUPS))
        self.measured_db = {}

    def draw_fading(self):
        return self.random.normal(size=(*self.amplitude.shape, 2)) @ [1, 1j] / np.sqrt(2)

    def advance(self):
        """Move on by one interval, and return the channel: users by antennas, with y = H x."""
        self.fading = 0.99 * self.fading + np.sqrt(1 - 0.99**2) * self.draw_fading()
        return self.amplitude * self.fading

    def sound(self, seq, channel):
        """Renew the CSI of the users whose turn it is. All are sounded at the start."""
        due = (seq == 0) | ((seq + np.arange(len(GROUPS))) % self.sound_every == 0)
        self.csi[due], self.sounded_s[due] = channel[due], seq * INTERVAL_S

    def user(self, user, time_s):
        entry = {"id": user, "group": int(GROUPS[user]), "sinr_db": TARGET_DB, "noise_w": NOISE_W}
        entry["csi_age_s"] = float(time_s - self.sounded_s[user])
        if self.sound_every > 1:  # old CSI needs a margin, and this feedback steers it
            entry["measured_sinr_db"] = self.measured_db.get(user)
        return entry

    def report(self, seq, channel):
        self.sound(seq, channel)
        rrh = {"antennas": ANTENNAS, "max_power_w": 1.0, "efficiency": 0.25, "static_power_w": 5.6}
        return {
            "v": 1,
            "type": "report",
            "network_id": "python-example",
            "seq": seq,
            "time_s": seq * INTERVAL_S,
            "rrhs": [{**rrh, "state": "active" if on else "asleep"} for on in self.power_on],
            "users": [self.user(user, seq * INTERVAL_S) for user in range(len(GROUPS))],
            "channel": {
                "shape": self.csi.shape,
                "dtype": "complex128",
                "data": self.csi.astype("<c16").tobytes(),
            },
        }

    def apply(self, command, channel):
        """Obey a command, and return each admitted user's SINR in dB on the true channel of its report."""
        self.power_on = command["power_on"]
        beams = np.frombuffer(command["beams"]["data"], "<c16").reshape(command["beams"]["shape"])
        beams = beams * np.repeat(self.power_on, ANTENNAS)
        users = command["admitted"]
        received_w = np.abs(channel[users] @ beams.T) ** 2
        own = GROUPS[users][:, None] == command["groups"]
        sinr_db = 10 * np.log10((received_w * own).sum(1) / ((received_w * ~own).sum(1) + NOISE_W))
        self.measured_db = dict(zip(users, sinr_db.tolist(), strict=True))
        return sinr_db


def lock_step(context, options, network):
    """Yield (command, channel): simulated time stands still while the controller decides."""
    socket = open_socket(context, zmq.REQ, options)
    if options.key:
        socket.curve_serverkey = zmq.auth.load_certificate(options.controller_key)[0]
    socket.connect(options.connect)
    for seq in range(options.steps):
        channel = network.advance()
        socket.send(msgpack.packb(network.report(seq, channel)))
        if not socket.poll(1000 * options.timeout):
            sys.exit(f"no answer from {options.connect} within {options.timeout:g} s")
        yield msgpack.unpackb(socket.recv()), channel


def real_time(context, options, network):
    """Yield (command, channel): reports go out by the clock, whether or not anyone answers."""
    reports, commands = open_socket(context, zmq.PUB, options), open_socket(context, zmq.PULL, options)
    for socket, endpoint in ((reports, options.publish), (commands, options.pull)):
        socket.curve_server = bool(options.key)
        socket.bind(endpoint)
        print("bound", socket.last_endpoint.decode(), flush=True)
    channels, seq, applied, answered_s = {}, 0, 0, time.monotonic()
    while applied < options.steps:
        channels[seq] = network.advance()
        channels.pop(seq - 500, None)
        reports.send(msgpack.packb(network.report(seq, channels[seq])))
        seq, due = seq + 1, time.monotonic() + INTERVAL_S
        while applied < options.steps and commands.poll(max(0, 1000 * (due - time.monotonic()))):
            command, answered_s = msgpack.unpackb(commands.recv()), time.monotonic()
            if command["type"] == "error" or command["seq"] in channels:
                applied += 1
                yield command, channels.get(command.get("seq"))
        if time.monotonic() - answered_s > options.timeout:
            sys.exit(f"no command at {options.pull} within {options.timeout:g} s")


def open_socket(context, kind, options):
    socket = context.socket(kind)
    socket.linger = 0
    if options.key:
        socket.curve_publickey, socket.curve_secretkey = zmq.auth.load_certificate(options.key)
    return socket


class OnlyKey:
    """For the side that binds: without an authenticator, CURVE admits any key."""

    def __init__(self, path):
        self.key = zmq.auth.load_certificate(path)[0]

    def callback(self, domain, key):
        return key == self.key


def run(context, options):
    network = Network(options.sound_every)
    commands = served = missed = power_w = 0
    for command, channel in (real_time if options.publish else lock_step)(context, options, network):
        if command["type"] == "error":
            sys.exit(f"the controller refused a report: {command['message']}")
        on_target = network.apply(command, channel) >= TARGET_DB - 1e-4
        commands, power_w = commands + 1, power_w + command["network_power_w"]
        served, missed = served + on_target.sum(), missed + (~on_target).sum()
    print(f"commands={commands} served={served} missed={missed} mean_power_w={power_w / commands:.2f}")
    return 0 if served and (not missed or options.sound_every > 1) else 1


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--connect", default="tcp://127.0.0.1:5555", help="the controller's endpoint")
    parser.add_argument("--publish", help="run in real time: where to bind PUB")
    parser.add_argument("--pull", default="tcp://127.0.0.1:5557", help="where to bind PULL")
    parser.add_argument("--steps", type=int, default=50, help="commands to apply")
    parser.add_argument("--sound-every", type=int, default=1, help="reports between a user's soundings")
    parser.add_argument("--timeout", type=float, default=60, help="seconds to wait for a command")
    parser.add_argument("--key", help="use CURVE: this simulator's .key_secret file")
    parser.add_argument("--controller-key", help="the controller's .key file")
    options = parser.parse_args()
    if bool(options.key) != bool(options.controller_key) or min(options.steps, options.sound_every) < 1:
        parser.error(
            "--key and --controller-key go together, and --steps and --sound-every must be 1 or more"
        )

    context = zmq.Context()
    authenticator = None
    if options.key and options.publish:
        authenticator = ThreadAuthenticator(context)
        authenticator.configure_curve_callback("*", OnlyKey(options.controller_key))
        authenticator.start()
    try:
        return run(context, options)
    finally:
        if authenticator:
            authenticator.stop()
        context.destroy()


if __name__ == "__main__":
    sys.exit(main())
