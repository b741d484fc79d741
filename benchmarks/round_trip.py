"""A round trip to `greenran serve`, less the decision, beside a bare ZeroMQ echo of the same bytes.

python -m benchmarks.round_trip
"""

import subprocess
import sys
import time
from statistics import median

import msgpack
import zmq

from benchmarks.rig.reports import sample_report
from benchmarks.rig.server import Server
from greenran.client import Client
from greenran.maps import encode_report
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
    return raw_s > TARGET * echo_s


if __name__ == "__main__":
    sys.exit(main())
