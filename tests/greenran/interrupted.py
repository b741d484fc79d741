"""A program for `test_interrupts`. It signals itself at random instants, and prints what they raised."""

import itertools
import json
import os
import signal
import sys
import threading

import numpy as np

import greenran
from benchmarks.rig.reports import sample_report
from greenran.gym import SleepEnv

SIGNALS = 25
RNG = np.random.default_rng(0)
CHANNEL = 3 * RNG.normal(size=(3, 40, 48)).view(complex)
NETWORK = greenran.Network([2] * 12)


class Stop(Exception):
    pass


def stop(*_):
    raise Stop


def solving(users, channel, sinr_db=4.0):
    asked = NETWORK, greenran.Users(np.arange(users) % 2, sinr_db, 1.0), channel[..., :users, :]
    return lambda: greenran.solve(*asked)


def works():
    controller, report, env = greenran.Controller(), sample_report(), SleepEnv(keys={"duration_s": 0.05})
    overloaded, seq = solving(4, CHANNEL[0], [4.0, 4.0, 30.0, 30.0]), itertools.count()
    return {
        "a crowd": solving(40, CHANNEL[0]),
        "the relaxation": solving(6, CHANNEL[0]),
        "subbands": solving(6, CHANNEL),
        "refused_for": lambda: overloaded().refused_for,
        "a controller": lambda: controller.step(report | {"seq": next(seq)}),
        "an environment": lambda: (env.reset(seed=0), env.step(np.ones(12))),
    }


def raised_in(work):
    go = threading.Event()
    timer = threading.Timer(
        RNG.uniform(1e-3, 8e-3), lambda: go.wait() and os.kill(os.getpid(), signal.SIGINT)
    )
    timer.start()
    try:
        go.set()
        while True:
            work()
    except BaseException as error:
        return type(error).__name__


if __name__ == "__main__":
    handler = {"KeyboardInterrupt": signal.default_int_handler, "Stop": stop}[sys.argv[1]]
    signal.signal(signal.SIGINT, handler)
    raised = {}
    for name, work in works().items():
        work()
        raised[name] = sorted({raised_in(work) for _ in range(SIGNALS)})
        work()
    assert signal.getsignal(signal.SIGINT) is handler
    print(json.dumps(raised))
