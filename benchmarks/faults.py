"""The real simulator in real time, through a lossy link, while its controller is killed again and again.

python -m benchmarks.faults [--kills 20] [--loss 0.1]
"""

import argparse
import subprocess
import sys
import threading
import time
from random import Random

import msgpack
import zmq

from benchmarks.rig.server import ANY_PORT, GREENRAN, PATIENCE_S, Server, wait_until
from protocol.sockets import Sockets, bound_endpoint

SERVICE_USER_S = 1.0  # served user time, on the simulator's own meter, that counts as service resumed
DOWN_S = 0.5


class Relay(threading.Thread):
    """Passes reports and commands on, loses some each way, and reads the simulator's meter in passing."""

    def __init__(self, sockets, publish, pull, loss):
        super().__init__(daemon=True)
        self._reports, commands = sockets.connect(zmq.SUB, publish), sockets.bind(zmq.PULL, ANY_PORT)
        self._onward = {
            self._reports: sockets.bind(zmq.PUB, ANY_PORT),
            commands: sockets.connect(zmq.PUSH, pull),
        }
        self.arguments = (
            "--subscribe",
            bound_endpoint(self._onward[self._reports]),
            "--push",
            bound_endpoint(commands),
        )
        self._loss, self._dice = loss, Random(0)
        self.served_user_s, self.passed, self.lost, self.running = 0.0, 0, 0, True

    def run(self):
        while self.running:
            for socket in zmq.select(list(self._onward), [], [], 0.1)[0]:
                data = socket.recv()
                if socket is self._reports:
                    self.served_user_s = msgpack.unpackb(data)["meter"]["served_user_s"]
                if self._dice.random() >= self._loss and self._onward[socket].poll(0, zmq.POLLOUT):
                    self._onward[socket].send(data)
                    self.passed += 1
                else:
                    self.lost += 1


def live_once(relay, simulator):
    """Start a controller and kill it once users are served. Return the seconds from ready, or None."""
    with Server(*relay.arguments):
        ready_s, goal = time.monotonic(), relay.served_user_s + SERVICE_USER_S
        wait_until(lambda: relay.served_user_s >= goal or simulator.poll() is not None, "service")
        return time.monotonic() - ready_s if relay.served_user_s >= goal else None


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=20)
    parser.add_argument("--loss", type=float, default=0.1)
    options = parser.parse_args()

    with Server():  # compiles if need be
        pass
    started_s = time.monotonic()  # a real-time server takes twice as long to start, with its planner
    with Server():
        duration_s = (options.kills + 1) * (3 * (time.monotonic() - started_s) + DOWN_S + 1.5)
    command = [
        *GREENRAN,
        "simulate",
        "--publish",
        ANY_PORT,
        "--pull",
        ANY_PORT,
        "--duration",
        f"{duration_s:.0f}",
    ]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as simulator, Sockets() as sockets:
        relay = Relay(sockets, *simulator.stdout.readline().split()[1:], options.loss)
        relay.start()
        try:
            lives = []
            for _ in range(options.kills + 1):
                lives.append(live_once(relay, simulator))
                time.sleep(DOWN_S)
            with Server(*relay.arguments):
                simulator.communicate(timeout=duration_s + PATIENCE_S)
        finally:
            simulator.kill()
            relay.running = False
            relay.join()
    resumed = [seconds for seconds in lives[1:] if seconds is not None]
    print(f"{relay.lost / (relay.lost + relay.passed):.1%} of messages lost in a run of {duration_s:.0f} s")
    print(f"service resumed after {len(resumed)} of {options.kills} kills (target all)")
    if resumed:
        print(f"from ready to {SERVICE_USER_S:g} s of served user time: at most {max(resumed):.2f} s")
    print(f"the simulator exited with {simulator.returncode} (target 0)")
    return len(resumed) < options.kills or simulator.returncode != 0


if __name__ == "__main__":
    sys.exit(main())
