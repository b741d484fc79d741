"""The kernels against plain NumPy. Only compiled code can call most of them, so `test_kernels` runs this file
without the JIT. There every access to lanes is checked, and room that was not cleared holds NaN."""

import json
import os

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import block_diag

from controller.decision.checks import pose
from controller.solver.linalg import blocks, dense, lanes
from controller.solver.waterfill import group_update, targets
from controller.solver.waterfill.start import COLD, recall
from controller.solver.waterfill.workspace import group_of, new_workspace
from greenran import Network, Users
from tests.controller.cases import gaussian
from tests.controller.test_kernels import whole_solves

RNG = np.random.default_rng(0)


def test_whole_solves_agree_with_the_compiled_ones():
    assert_allclose(whole_solves(), json.loads(os.environ["COMPILED_VALUES"]), rtol=1e-6)


@pytest.mark.parametrize("index", [(0, -8), (-1, 0), (0, 1), (2, 0)])
def test_lanes_outside_an_array_are_noticed(index):
    with pytest.raises(IndexError):
        lanes.store(np.zeros((2, 8)), index, lanes.filled(1.0))


@pytest.mark.parametrize("size", [1, 7, 9])
def test_dense_solves(size):
    a, b, square = RNG.normal(size=(size, size)), RNG.normal(size=size), gaussian(RNG, size, size)
    inverse = square.copy()
    dense.invert(inverse)
    assert_allclose(inverse, np.linalg.inv(square), atol=1e-10)

    factor, x = a @ a.T + np.eye(size), b.copy()
    dense.factorise(factor)
    dense.substitute(factor, x)
    assert_allclose(x, np.linalg.solve(a @ a.T + np.eye(size), b))

    system = np.zeros((size, lanes.padded(size + 1)))
    system[:, : size + 1] = np.column_stack([a, b])
    dense.eliminate(system)
    assert_allclose(system[:, size], np.linalg.solve(a, b))


def test_block_matrices():
    sizes, edges, a, b = (1, 4, 2), np.array([0, 1, 5, 7]), gaussian(RNG, 3, 4, 4), gaussian(RNG, 3, 4, 4)
    b = b @ b.conj().transpose(0, 2, 1)

    def whole(matrix):
        return block_diag(*(block[:size, :size] for block, size in zip(matrix, sizes, strict=True)))

    assert_allclose(whole(blocks.product(edges, a, b)), whole(a) @ whole(b))
    assert_allclose(whole(blocks.congruence(edges, a, b)), whole(a) @ whole(b) @ whole(a).conj().T)
    assert_allclose(blocks.apply(edges, a, whole(b)), whole(a) @ whole(b))
    assert blocks.trace(edges, b, b) == pytest.approx(np.trace(whole(b) @ whole(b)).real)
    definite, root, inverse = blocks.cholesky(edges, b)
    assert definite and not blocks.cholesky(edges, -b)[0]
    assert_allclose(whole(root), np.linalg.cholesky(whole(b)))
    assert_allclose(whole(inverse), np.linalg.inv(whole(root)), atol=1e-12)
    lowest = [np.linalg.eigvalsh(block[:size, :size])[0] for block, size in zip(b, sizes, strict=True)]
    assert_allclose(blocks.lowest_eigenvalues(edges, b), lowest, rtol=1e-3)


@pytest.fixture(params=["shared", "apart"])
def after_two_rounds(request):
    """Nine antennas and nine subbands each spill into a second set of lanes."""
    rng, users = np.random.default_rng(1), Users([0, 1, 1, 2, 2], 3.0, 1.0, max_sinr_db=9.0)
    problem = pose(Network([4, 3, 2]), users, 3 * gaussian(rng, 9, 5, 9), rng.uniform(0, 0.05, (5, 3)))
    links = np.ones((3, 3), bool) if request.param == "shared" else ~np.eye(3, dtype=bool)
    downlink, space = problem.downlink, new_workspace(problem.downlink, problem.everyone(), links)
    recall(COLD, downlink.group, problem.everyone(), problem.weight, space)
    for first in (True, False):
        group_update.update_groups(downlink, space, 1e-3, first)
    beams = np.zeros((9, 3, 9), complex)
    for m in range(3):
        antennas, beam = group_of(space.groups, m).antennas, space.air.beams[m]
        beams[:, m, antennas] = (beam[0] + 1j * beam[1])[: len(antennas), :9].T
    return downlink, space, beams


def sinr(downlink, beams):
    own = downlink.group[:, None] == np.arange(downlink.groups)
    received = abs(np.einsum("fkn,fmn->fkm", downlink.channel, beams)) ** 2
    error = np.einsum("kn,fmn->fk", downlink.error[:, downlink.owner], abs(beams) ** 2)
    return (received * own).sum(2) / (1 + (received * ~own).sum(2) + error)


def test_the_last_groups_directions_are_a_inverse_h(after_two_rounds):
    downlink, space, _ = after_two_rounds
    before, group = space.prices.interference[:, :5].copy(), group_of(space.groups, 2)
    group_update._find_directions(downlink, space, group, True)
    for f, prices in enumerate(before):
        h = downlink.channel[f][:, group.antennas].conj()
        diagonal = (space.prices.power + prices @ downlink.error)[downlink.owner[group.antennas]]
        a = np.diag(diagonal) + (h.T * prices * (downlink.group != 2)) @ h.conj()
        pairs = space.directions.pairs[:, :, : len(group.antennas), f]
        assert_allclose(pairs[:, 2] + 1j * pairs[:, 3], np.linalg.solve(a, h[3:].T).T, atol=1e-10)


def test_a_round_knows_what_each_user_receives(after_two_rounds):
    downlink, space, beams = after_two_rounds
    found = space.air.signal / (1 + space.air.interference.sum(1))
    assert_allclose(found[:, :5], sinr(downlink, beams))
    assert_allclose(space.air.spent, np.add.reduceat((abs(beams) ** 2).mean(0), [0, 4, 7], axis=1))


def test_power_control_just_meets_each_groups_neediest_target(after_two_rounds):
    downlink, space, beams = after_two_rounds
    assert targets.meet_targets(downlink, np.ones(5, bool), space, 1e-4)
    capped = np.minimum(sinr(downlink, beams * np.sqrt(space.control.scale)[:, None]), downlink.cap)
    least = np.minimum.reduceat(np.expm1(np.log1p(capped).mean(0)) / downlink.target, [0, 1, 3])
    assert (least >= 1).all() and (least < 1.001).all()
