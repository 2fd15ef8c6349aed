"""Whether a target can always be reached."""

import numpy as np

from sspm_gym.constraints.ledger import tolerance
from sspm_gym.problem.problem import Problem

_MOST_SCENARIOS = 2000
_THEN = "An episode then ends once no pick can help, and what it paid still counts."


def at_quantile(problem: Problem, share: float) -> np.ndarray:
    """Each item's outcome at this quantile: its least at 0, its largest at 1.

    Installed items keep theirs, and unavailable ones get 0.
    """
    x = problem.table.quantile(np.arange(problem.n_items), np.full(problem.n_items, share))
    if share == 1:  # the chances may sum to a hair over 1
        x = np.maximum(x, problem.table.values[:, -1])
    x[list(problem.unavailable)] = 0
    for item, outcome in problem.installed:
        x[item] = outcome
    return x


def doubt_of_target(problem: Problem) -> list[str]:
    """A warning if picking every item may miss the target, and else an empty list."""
    if problem.target is None:
        return []
    enough = problem.target - tolerance(problem.target)
    if not problem.unavailable and problem.objective.sure_value() >= enough:
        return []
    if not problem.objective.categorical:
        # A cascade also reaches nodes that never accept.
        best = problem.value(np.ones(problem.n_items) if problem.observe else at_quantile(problem, 1))
        if best < enough:
            return [f"Warning: the target can never be reached, since all items together give {best:,.7g}. {_THEN}"]
    if problem.model.scenario_table() is not None:
        return _in_scenarios(problem, enough)
    # Among categories no outcome is the worst, so several are tried.
    shares = np.linspace(0, 1, 5) if problem.objective.categorical else [0]
    if all(problem.value(at_quantile(problem, share)) >= enough for share in shares):
        return []
    return [f"The target cannot always be reached, since too many picks may fail. {_THEN}"]


def _in_scenarios(problem: Problem, enough: float) -> list[str]:
    every = problem.model.joint(np.arange(problem.n_items), problem.installed).listed()[0]
    rows = every[:_MOST_SCENARIOS] * (problem.pickable | ~np.isnan(problem.as_constraints_see({})[1][0]))
    missed = np.count_nonzero(problem.objective.evaluate(np.arange(problem.n_items), rows) < enough)
    where = f"in {missed:,} of the {'first ' * (len(rows) < len(every))}{len(rows):,} scenarios"
    return [f"The target cannot always be reached: {where}, all items together fall short. {_THEN}"] * bool(missed)
