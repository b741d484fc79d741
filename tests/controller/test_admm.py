"""The solver for large groups, against NumPy and against the relaxation."""

import numpy as np
import pytest

from controller.decision.checks import pose
from controller.decision.recovery import dearest, serve
from controller.solver.admm.solver import Admm
from controller.solver.budget import Budget
from controller.solver.interface import Accuracy, Needs, Request
from controller.solver.linalg import products
from controller.solver.linalg.jit import entry
from controller.solver.status import Status
from greenran import Network, Users
from tests.controller.cases import gaussian


@entry
def _inverse_of_product(left, right, out):
    products.multiply(left, right, 1.0, out)
    products.invert(out)


def planar(matrix):
    rows, columns = matrix.shape
    parts = np.zeros((rows, 2, -(-columns // 16) * 16 + 8))
    parts[:, 0, :columns], parts[:, 1, :columns] = matrix.real, matrix.imag
    return parts


@pytest.mark.parametrize(("rows", "inner"), [(1, 1), (5, 40), (16, 3), (37, 17)])
def test_products_and_inverses_are_numpys(rows, inner):
    left, out = gaussian(np.random.default_rng(rows), rows, inner), planar(np.eye(rows))
    _inverse_of_product(planar(left), planar(left.conj().T), out)
    np.testing.assert_allclose(out, planar(np.linalg.inv(np.eye(rows) + left @ left.conj().T)), atol=1e-12)


def by_admm(problem, start=None, links=None, **more):
    request = Request(problem.available, problem.everyone(), problem.weight, links, start, beams=True, **more)
    return Admm(Needs(Accuracy.FINAL)).solve(problem.downlink, request, Budget())


def sinrs(downlink, beams):
    received = abs(downlink.channel[0] @ beams[0].T) ** 2
    radiated = np.bincount(downlink.owner, (abs(beams[0]) ** 2).sum(0))
    signal = received[np.arange(len(received)), downlink.group]
    stray = downlink.error @ radiated if len(downlink.error) else 0.0
    return signal / (1 + received.sum(1) - signal + stray)


@pytest.mark.parametrize("antennas", [[1, 2, 3], [4, 1, 8, 3]], ids=["among antennas", "among users"])
@pytest.mark.parametrize(("sinr_db", "error"), [(0, 0), (0, 0.02), (14, 0), (30, 0)])
def test_it_reaches_the_bound_where_the_relaxation_is_tight_and_a_limit_binds(antennas, sinr_db, error):
    rng, rrhs, count = np.random.default_rng(1), len(antennas), 6
    users = Users(np.arange(count) // 3, sinr_db, 1.0)
    rest = gaussian(rng, count, sum(antennas)), np.full((count, rrhs), error)
    efficiency, limit = rng.uniform(0.2, 0.5, rrhs), np.full(rrhs, 1e9)
    limit[-1] = 0.8 * by_admm(pose(Network(antennas, limit, efficiency), users, *rest), starts=4).radiated[-1]
    problem = pose(Network(antennas, limit, efficiency), users, *rest)
    bound, found = problem.solve(problem.available, problem.everyone()).bound, by_admm(problem, starts=4)
    assert bound <= found.value <= 1.01 * bound
    assert 0.99 * limit[-1] <= found.radiated[-1] <= limit[-1]
    assert (sinrs(problem.downlink, found.beams) >= problem.downlink.target * (1 - 1e-7)).all()


def crowd_problem(channel, groups=3, **options):
    count, antennas = channel.shape
    return pose(
        Network([2] * (antennas // 2)),
        Users(np.arange(count) * groups // count, 0.0, 1.0, **options),
        channel,
    )


@pytest.mark.parametrize("antennas", [20, 48, 52])
def test_beams_keep_to_their_serving_sets(antennas):
    rng = np.random.default_rng(2)
    problem = crowd_problem(3 * gaussian(rng, 30, antennas))
    links = np.arange(antennas // 2) % 3 != np.arange(3)[:, None]
    found = by_admm(problem, links=links)
    assert ((problem.by_rrh(found.beams[0]) > 0) == links).all()
    assert problem.holds(problem.available, problem.everyone(), found.beams)


@pytest.mark.parametrize("antennas", [[1, 3], [3, 9]], ids=["among antennas", "among users"])
def test_sets_of_unlike_size_cost_what_the_same_cells_do_apart(antennas):
    channel, group = 5 * gaussian(np.random.default_rng(6), 4, sum(antennas)), np.array([0, 0, 1, 1])
    heard = group[:, None] == np.arange(2).repeat(antennas)
    problem = pose(Network(antennas, 100.0), Users(group, 0.0, 1.0), channel * heard)
    bound = problem.solve(problem.available, problem.everyone()).bound
    assert bound <= by_admm(problem, links=np.eye(2, dtype=bool), starts=4).value <= 1.01 * bound


def test_a_warm_start_follows_its_users_and_ignores_their_phases():
    rng = np.random.default_rng(3)
    channel, rows = 2 * gaussian(rng, 60, 24), np.arange(60)[::-1]
    first = by_admm(crowd_problem(channel), starts=6)
    turned = crowd_problem(channel[rows] * np.exp(2j * np.pi * rng.random((60, 1))))
    warm, cold = by_admm(turned, first.start.follow(rows)), by_admm(turned)
    assert warm.value == pytest.approx(first.value, rel=5e-3)
    assert warm.iterations <= 3 < cold.iterations


def test_more_starts_find_cheaper_beams_and_a_seed_repeats_them():
    problem = crowd_problem(2 * gaussian(np.random.default_rng(4), 60, 24))
    several = by_admm(problem, starts=8)
    assert several.value < 0.99 * by_admm(problem).value
    assert np.array_equal(several.beams, by_admm(problem, starts=8).beams)


@pytest.mark.parametrize(("scale", "status"), [(0.0, Status.NO_SIGNAL), (1e-3, Status.DIVERGED)])
def test_a_failure_blames_the_user_who_cannot_be_served(scale, status):
    channel = 2 * gaussian(np.random.default_rng(5), 30, 24)
    channel[7] *= scale
    problem = crowd_problem(channel)
    plan, failure = serve(problem, problem.available, problem.everyone())
    assert (plan, failure.status) == (None, status)
    assert dearest(problem, problem.everyone(), failure)[0] == 7
