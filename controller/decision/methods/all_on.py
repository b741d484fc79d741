"""Coordinated beamforming: every RRH stays on."""

from controller.decision.methods.restarts import cheapen
from controller.decision.methods.reweighted import admit
from controller.decision.problem import Allocation, Problem
from controller.decision.recovery import serve


def decide(problem: Problem) -> Allocation:
    """Minimise transmit power for everyone; when overloaded, admit as the paper's Algorithm 2 does."""
    if problem.is_crowd:
        return cheapen(problem, admit(problem))
    if problem.warm.refused:
        return admit(problem, refine=True)
    allocation, _ = serve(problem, problem.available, problem.everyone(), problem.warm.start)
    return allocation or admit(problem, refine=True)
