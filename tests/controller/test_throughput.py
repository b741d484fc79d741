"""The throughput that the loop believes it has lost, on scripted queues."""

import numpy as np
import pytest

from controller.loop.planning.throughput import Reading, Throughput
from controller.loop.tuning import SLOWEST_MAY_LOSE

INTERVAL_S, FILE_BITS, ALL_ON_BPS, REPORTS = 0.005, 4e6, 100e6, 2000


def readings(bps, arrivals_s, delay_s, believed, slow_until_s=0.0):
    """Return one user's reports and its files' throughputs. A command sends `bps` once its delay is over."""
    found, files, done, ticks = [], [], [], 50
    coming, commands, tick_s = list(arrivals_s), [], INTERVAL_S / ticks
    for seq in range(REPORTS):
        time_s, bits = seq * INTERVAL_S, sum(left for _, left in files)
        sent_bps = believed * commands[-1] if commands else 0.0
        found.append(Reading(time_s, delay_s + INTERVAL_S / 2, ["a"], np.array([bits]), np.array([sent_bps])))
        commands.append(bps * (bits > 0) * (0.4 if time_s < slow_until_s else 1))
        for tick in range(ticks if files or (coming and coming[0] < time_s + INTERVAL_S) else 0):
            now_s = time_s + tick * tick_s
            if coming and coming[0] <= now_s:
                files.append([coming.pop(0), FILE_BITS])
            if files:
                files[0][1] -= tick_s * commands[max(seq - (tick * tick_s < delay_s), 0)]
                if files[0][1] <= 0:
                    done.append(FILE_BITS / (now_s + tick_s - files.pop(0)[0]))
    return found, done


def watch(found):
    throughput = Throughput()
    tally = throughput.watch(found, lambda users: dict.fromkeys(users, ALL_ON_BPS))
    return tally.refused_s / tally.user_s, throughput.activity(["a", "unseen"])


@pytest.mark.parametrize(("delay_s", "believed"), [(0.0, 1.0), (0.003, 1.0), (0.003, 0.9), (0.003, 1.1)])
@pytest.mark.parametrize("bps", [100e6, 85e6, 50e6])
def test_the_loss_is_that_of_the_files_true_throughput(bps, delay_s, believed):
    arrivals_s = np.random.default_rng(0).exponential(0.2, 40).cumsum()
    found, done = readings(bps, arrivals_s, delay_s, believed)
    at_best = readings(ALL_ON_BPS, arrivals_s, delay_s, 1.0)[1]
    lost, activity = watch(found)
    assert len(done) == 40
    assert lost == pytest.approx(1 - np.mean(done) / np.mean(at_best), abs=0.015)
    assert activity == pytest.approx([np.mean([reading.bits[0] > 0 for reading in found]), 0], abs=0.01)


def test_a_few_slow_files_count_for_more_than_their_part_of_the_mean():
    arrivals_s = 0.2 * np.arange(40) + 0.0025
    found, done = readings(ALL_ON_BPS, arrivals_s, 0.0, 1.0, slow_until_s=0.8)
    assert 1 - np.mean(done) / max(done) < 0.07
    assert watch(found)[0] == pytest.approx((1 - min(done) / max(done)) / SLOWEST_MAY_LOSE, abs=0.01)


def test_with_no_files_nothing_is_judged():
    assert Throughput().watch(readings(1.0, [], 0.0, 1.0)[0], lambda users: {}).user_s == 0
