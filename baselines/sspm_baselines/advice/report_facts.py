"""What a plan's report says beside the plan's own figures."""

from __future__ import annotations

from typing import Any

import numpy as np

from sspm_baselines.advice.campaign import Campaign, result_name
from sspm_baselines.advice.curve import by_funds
from sspm_baselines.advice.picture import picture
from sspm_baselines.advice.spread import Spread
from sspm_baselines.report.terms import payoff_shift
from sspm_gym.objectives import ConcaveUtility, Influence, InformationGain
from sspm_gym.problem.problem import Problem

# From a utility back to the total payoff, as a multiple of the scale.
_INVERSES: dict[str, Any] = {
    "exponential": lambda utility: -np.log1p(-min(utility, 1 - 1e-16)),
    "log": np.expm1,
    "sqrt": np.square,
    "capped": float,
}


def report_facts(campaign: Campaign, picks: list[int], spread: Spread) -> dict[str, Any]:
    problem = campaign.problem
    return {
        "name": campaign.name,
        "problem": problem,
        "seen": [(problem.label(item), _in_words(problem, item, x)) for item, x in campaign.seen.items()],
        "installed": [problem.label(item) for item, x in problem.installed if x],
        "spent": campaign.spent,
        "by_funds": by_funds(campaign),
        "enough": campaign.enough,
        "spread": spread,
        "whole": _whole_value(problem),
        "sure_payoff": _sure_payoff(campaign, picks, spread.value.value),
        "picture": picture(campaign, picks),
    }


def _in_words(problem: Problem, item: int, x: float) -> str:
    unnamed = x in (0, 1) and not problem.outcome_name(item, x)
    return ("worked" if x else "failed") if unnamed else result_name(problem, item, x)


def _sure_payoff(campaign: Campaign, picks: list[int], value: float) -> float | None:
    """The total payoff, in the file's own units, that would be as good as the plan if it were certain."""
    objective = campaign.problem.objective
    if not isinstance(objective, ConcaveUtility):
        return None
    total = float(_INVERSES[objective.utility](value / objective.weights.sum())) * objective.scale
    funded = int(campaign.state.selected.sum()) + len(picks)
    return total - funded * payoff_shift(campaign.problem)


def _whole_value(problem: Problem) -> float | None:
    """The value if every item were picked and showed its best, where that is a yardstick."""
    objective = problem.objective
    if isinstance(objective, Influence):
        return float(objective.nodes)
    if objective.categorical or isinstance(objective, ConcaveUtility | InformationGain):
        return None
    return problem.value(problem.table.values.max(axis=1))
