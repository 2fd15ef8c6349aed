"""The bound of a Lagrangian decomposition, for problems that split into small independent parts."""

from sspm_baselines.bounds.bound import Bound, Effort
from sspm_baselines.bounds.target import needed_gain
from sspm_baselines.relaxations.decomposition import best_prices, limits_of
from sspm_baselines.relaxations.parts import state_graph
from sspm_gym.problem.problem import Problem
from sspm_gym.problem.traits import PAPER

_WORK_OF_AN_ARC, _SHORT = 400, 16
# For rounding error. It also leaves a tie to the simpler bound.
_SLACK = 1e-9


def by_decomposition(problem: Problem, effort: Effort) -> Bound | None:
    """In the paper's model, a short episode is so quick to evaluate that this bound would be most of the wait."""
    return None if problem.traits >= PAPER and problem.most_picks <= _SHORT else decomposition_bound(problem, effort)


def decomposition_bound(problem: Problem, effort: Effort) -> Bound | None:
    """Rounds are ignored, since they only take choices away."""
    graph = state_graph(problem, effort.work / _WORK_OF_AN_ARC)
    # With one item in each part, this is the linear relaxation.
    if graph is None or graph.part_of.max() + 1 == problem.pickable.sum():
        return None
    need, margin = (None, "") if problem.target is None else needed_gain(problem, effort)
    value = best_prices(graph, limits_of(problem, need and need * (1 - _SLACK)))[1]
    value += _SLACK * abs(value) + (problem.start_value if need is None else 0)
    return Bound(value, "Lagrangian decomposition", margin)
