import numpy as np

from controller.loop.forecast.lane_table import LaneTable
from controller.loop.user_table import former_rows


def test_each_user_keeps_its_state_and_a_newcomer_has_none_however_they_come_and_go():
    rng, table, users, unused = (
        np.random.default_rng(0),
        LaneTable(np.zeros((2, 8)), np.zeros((1, 3, 8))),
        [],
        1,
    )
    for _ in range(200):
        stay, newcomers = rng.choice([0.0, 0.6, 0.95]), int(rng.choice([0, 1, 3, 20]))
        now = [user for user in users if rng.random() < stay] + list(range(unused, unused + newcomers))
        rng.shuffle(now)
        table.follow(former_rows(users, now))
        rows = table.rows.ravel()
        assert sorted(rows[rows >= 0]) == list(range(len(now))) and len(rows) < len(now) + 8
        for array in table.arrays:
            for lane, row in enumerate(rows):
                state = array[lane // 8, ..., lane % 8]
                assert row < 0 or (state == (now[row] if now[row] in users else 0)).all()
                state[:] = now[row] if row >= 0 else -1  # the kernels write to empty lanes too
        users, unused = now, unused + newcomers
