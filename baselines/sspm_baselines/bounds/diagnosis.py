"""A bound for a diagnosis that is too large to solve."""

from sspm_baselines.bounds.bound import Bound, Effort
from sspm_baselines.exact.diagnosis.method import DiagnosisSearch
from sspm_baselines.exact.diagnosis.table import is_diagnosis
from sspm_gym.problem.problem import Problem

_WORK_IN_A_STEP = 20


def partial_search(problem: Problem, effort: Effort) -> Bound | None:
    """What a short search proves, from the top of the tree and the entropy below it. Rounds can only cost more."""
    if not is_diagnosis(problem):
        return None
    return Bound(0.0 - DiagnosisSearch(problem).least_cost(effort.work / _WORK_IN_A_STEP), "a partial search")
