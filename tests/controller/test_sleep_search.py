import numpy as np
import pytest

from controller.decision.checks import pose
from controller.decision.methods.sleep_search import NEAR, _promising
from controller.decision.problem import flipped
from controller.decision.recovery import serve
from greenran import Network, Users
from tests.controller.cases import gaussian


@pytest.mark.parametrize("seed", range(6))
def test_where_limits_bind_no_cheaper_neighbour_is_ruled_out(seed):
    rng = np.random.default_rng(seed)
    network = Network([2] * 10, 0.4, static_power_w=rng.uniform(0.2, 2, 10))
    problem = pose(network, Users(np.arange(8) // 2, 4.0, 1.0), gaussian(rng, 8, 20))
    on, served = np.arange(10) < 8, problem.everyone()
    unlimited = serve(problem, on, served)[0].radiated.max()
    problem.downlink = problem.downlink._replace(limit=np.full(10, 0.85 * unlimited))
    plan, _ = serve(problem, on, served)
    assert plan.radiated.max() == pytest.approx(0.85 * unlimited, rel=1e-3)

    moves = [(rrh,) for rrh in range(10)] + [(off, woken) for off in range(8) for woken in (8, 9)]
    plans = [serve(problem, flipped(on, *move), served)[0] for move in moves]
    cheaper = {found.on.tobytes() for found in plans if found and found.cost < plan.cost * (1 - 1e-3)}
    kept = {row.tobytes() for row in _promising(problem, plan, NEAR)}
    assert cheaper <= kept and len(kept) < len(moves)
