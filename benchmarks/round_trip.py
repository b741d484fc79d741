"""A round trip to `greenran serve`, less the decision, beside a bare ZeroMQ echo of the same bytes.

It also times the codec alone, flat and with 13 subbands.

python -m benchmarks.round_trip
"""

import subprocess
import sys
import time
from statistics import median

import msgpack
import numpy as np
import zmq

from benchmarks.rig.reports import sample_report
from benchmarks.rig.server import Server
from benchmarks.rig.timing import fastest_s
from greenran.attach.client import Client
from greenran.attach.maps import encode_report
from protocol.codec import decode_report, encode
from protocol.messages import Command
from protocol.sockets import Sockets

TARGET = 5
ROUNDS, TRIPS = 20, 100  # the three take turns, so that they meet the same noise

ECHO = """
import zmq
socket = zmq.Context().socket(zmq.ROUTER)
socket.bind("tcp://127.0.0.1:*")
print(socket.last_endpoint.decode(), flush=True)
while True:
    peer, data = socket.recv(), socket.recv()
    socket.send(peer, 2)
    socket.send(data)
"""


def timed(function, argument):
    started_s = time.perf_counter()
    result = function(argument)
    return time.perf_counter() - started_s, result


def measure(echo_endpoint, endpoint):
    """Median seconds of the echo, of ready-made bytes to the server, and of `Client.step`."""
    echoes, raws, steps = [], [], []
    with Sockets() as sockets, Client(endpoint) as client:

        def exchange_with(address):
            socket = sockets.connect(zmq.DEALER, address)
            socket.sndtimeo = socket.rcvtimeo = 60_000
            return lambda data: (socket.send(data), socket.recv())[1]

        echo, raw = exchange_with(echo_endpoint), exchange_with(endpoint)
        for first in range(0, 2 * ROUNDS * TRIPS, 2 * TRIPS):
            reports = [sample_report(first + seq, rrhs=12, users=10) for seq in range(2 * TRIPS)]
            messages = [encode_report(report) for report in reports[:TRIPS]]
            echoes += [timed(echo, data)[0] for data in messages]
            for data in messages:
                trip_s, answer = timed(raw, data)
                raws.append(trip_s - msgpack.unpackb(answer)["solve_s"])
            for report in reports[TRIPS:]:
                trip_s, command = timed(client.step, report)
                steps.append(trip_s - command["solve_s"])
    return median(echoes), median(raws), median(steps)


def codec_s(subbands):
    """Seconds to decode a report with the built-in simulator's keys, and to encode its command."""
    report = sample_report(rrhs=12, users=10) | {"channel_error": np.ones((10, 12)), "apply_delay_s": 0.003}
    for rrh in report["rrhs"]:
        rrh |= {"state": "asleep", "wake_time_s": 0.05, "wake_energy_j": 0.3, "csi_age_s": 0.2}
        rrh |= {"sleep_power_w": 5.0, "position_m": [1.0, 2.0]}
    for user in report["users"]:
        user |= {"measured_sinr_db": 3.0, "position_m": [1.0, 2.0]}
    if subbands > 1:
        report["channel"] = np.array([report["channel"]] * subbands)
    data, beams = encode_report(report), report["channel"][..., :5, :].copy()
    command = Command("cell", 0, 0.0, np.ones(12, bool), list(range(10)), list(range(5)), beams, 30.0, "ok")
    return fastest_s(lambda: (decode_report(data), encode(command)), repeats=20_000)


def main():
    with Server() as server, subprocess.Popen([sys.executable, "-c", ECHO], stdout=subprocess.PIPE) as echo:
        try:
            echo_s, raw_s, step_s = measure(echo.stdout.readline().decode().strip(), server.endpoint)
        finally:
            echo.kill()
    print(f"L = 12, K = 10, medians of {ROUNDS * TRIPS} trips")
    print(f"bare echo:                        {1e6 * echo_s:5.0f} µs")
    print(
        f"round trip less the decision:     {1e6 * raw_s:5.0f} µs, {raw_s / echo_s:.1f}× (target {TARGET}×)"
    )
    print(f"with Client's packing and checks: {1e6 * step_s:5.0f} µs, {step_s / echo_s:.1f}×")
    for subbands in (1, 13):
        print(f"codec alone at best, F = {subbands:<2}:      {1e6 * codec_s(subbands):5.0f} µs")
    return raw_s > TARGET * echo_s


if __name__ == "__main__":
    sys.exit(main())
