"""A replay compares modes, muting and airtime."""

from dataclasses import replace

import numpy as np
import pytest

from greenran.replay.differences import find_difference, is_identical
from protocol.codec import decode_answer
from tests.protocol.vectors import VECTORS

RECORDED = decode_answer(VECTORS[9][1])


@pytest.mark.parametrize(
    ("change", "difference", "identical"),
    [
        ({"sleep_mode": np.array([5, 0])}, None, True),  # that RRH is on
        ({"airtime": 0.5001}, None, False),
        ({"airtime": 0.51}, "airtime was 0.5 and is now 0.51", False),
        ({"airtime": None}, "airtime was 0.5 and is now 1", False),
        (
            {"sleep_mode": np.array([0, 1])},
            "sleep_mode of the RRHs that are off was [0] and is now [1]",
            False,
        ),
        ({"beams": np.array([[0.3, 1e-9, 0]])}, "muting now gains antennas [] and loses antennas [1]", False),
    ],
)
def test_each_difference_is_named(change, difference, identical):
    replayed = replace(RECORDED, **change)
    assert (find_difference(RECORDED, replayed), is_identical(RECORDED, replayed)) == (difference, identical)


@pytest.mark.parametrize(
    ("expected_db", "difference"),
    [
        ([20.1], None),
        ([19.0], "expected_sinr_db of user 1 was 20 and is now 19"),
        (None, "expected_sinr_db now gains users [] and loses users [1]"),
    ],
)
def test_expected_sinrs_are_compared(expected_db, difference):
    recorded = decode_answer(VECTORS[11][1])
    replayed = replace(recorded, expected_sinr_db=expected_db and np.array(expected_db))
    assert find_difference(recorded, replayed) == difference
    assert is_identical(recorded, decode_answer(VECTORS[11][1])) and not is_identical(recorded, replayed)
