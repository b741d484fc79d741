"""Policies for a server under test. The number of users tells `moody` how to misbehave."""

import os
import sys
import time

import numpy as np


def moody(network, users, channel):
    match len(channel):
        case 1:
            raise ZeroDivisionError("one user\n\x1b[2J" + "!" * 5000)
        case 2:
            sys.exit(3)
        case 3:
            return "everything"
        case 5:
            print('{"event": "stuck"}', file=sys.stderr, flush=True)
            time.sleep(600)
    return np.ones(len(network.antennas), bool)


def hung(network, users, channel):
    return moody(network, users, np.zeros(5))


def kept_waiting(network, users, channel):
    """As if other work had every core."""
    if os.sched_getscheduler(0) == os.SCHED_IDLE:
        time.sleep(0.15)
    else:
        print('{"event": "shared a core"}', file=sys.stderr, flush=True)
    return np.ones(len(network.antennas), bool)
