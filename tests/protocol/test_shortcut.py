"""The compiled shortcut may decline any report, but may never disagree with the reader."""

from dataclasses import asdict
from random import Random

import numpy as np

from benchmarks.rig.mutations import full_report, mutate
from protocol.codec import read_report
from protocol.shortcut import try_report


def exactly(node):
    if isinstance(node, dict):
        return {key: exactly(value) for key, value in node.items()}
    if isinstance(node, np.ndarray):
        return (node + 0).tobytes(), node.dtype, node.shape, node.flags.c_contiguous, node.flags.writeable
    return type(node), node


def test_whatever_the_shortcut_takes_the_reader_reads_the_same():
    random, taken = Random(0), 0
    for seq in range(6000):
        data = mutate(random, full_report(random, seq))
        if report := try_report(data):
            taken += 1
            assert exactly(asdict(report)) == exactly(asdict(read_report(data)))
    assert taken > 600
