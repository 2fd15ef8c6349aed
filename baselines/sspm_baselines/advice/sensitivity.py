"""How much a plan leans on the chances, which are seldom more than guesses."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from sspm_baselines.advice.adviser import Adviser
from sspm_baselines.advice.losses import has_losses
from sspm_baselines.expectation.multilinear import corner, multilinear
from sspm_baselines.utils import work
from sspm_gym.problem.overrides import with_chances
from sspm_gym.problem.problem import Problem
from sspm_gym.problem.traits import Trait

_LOWER, _SHAKE = 0.9, 0.2
_FEWEST_TRIALS, _MOST_TRIALS, _EFFORT, _WORK = 5, 20, 0.02, 4 * work.SECOND


def lowered_value(adviser: Adviser, picks: list[int], value: float) -> float | None:
    """The set's expected value if each pick is a tenth less likely to work. `value` is that under the model."""
    campaign, problem = adviser.campaign, adviser.problem
    if _has_own_chances(problem):
        lowered = campaign.on(with_chances(problem, lambda chances: _LOWER * chances))
        return float(type(adviser)(lowered).distribution(picks).value.value)
    if Trait.JOINT not in problem.traits or has_losses(problem):
        return None
    y = corner(campaign.left, [*campaign.pending, *picks])
    return value + float(multilinear(campaign.left, _LOWER * y)) - float(multilinear(campaign.left, y))


def shaken_plans(adviser: Adviser, picks: list[int]) -> dict[str, Any] | None:
    """In how many `trials` with shaken chances each pick is `kept` in the best set found, and `how` they are shaken."""
    campaign, problem, rng, kept = adviser.campaign, adviser.problem, np.random.default_rng(0), list[np.ndarray]()
    if campaign.sure or not (_has_own_chances(problem) or problem.model.kind in _SHAKERS):
        return None
    shake, how = _SHAKERS.get(problem.model.kind, _SHAKERS["independent"])

    def trials() -> None:
        while len(kept) < _MOST_TRIALS:
            work.spend(adviser.work_of_a_search())
            other = type(adviser)(campaign.on(shake(problem, rng)))
            found = other.best_set(_EFFORT)
            # The search is short, and may miss that the plan is still the better set.
            stays = other.target is None and sum(other.gains_along(picks)) >= found.gain - 1e-9 * abs(found.gain)
            kept.append(np.isin(picks, found.picks) | stays)

    work.attempt(_WORK, trials)
    if len(kept) < _FEWEST_TRIALS:
        return None
    return {"trials": len(kept), "kept": np.sum(kept, axis=0).tolist(), "how": how}


def _has_own_chances(problem: Problem) -> bool:
    return problem.arguments["outcomes"].kind == "independent" and Trait.DISCRETE in problem.traits


def _factors(count: int, rng: np.random.Generator) -> np.ndarray:
    return rng.uniform(1 - _SHAKE, 1 + _SHAKE, count)


def _independent(problem: Problem, rng: np.random.Generator) -> Problem:
    return with_chances(problem, lambda chances: np.minimum(chances * _factors(len(chances), rng), 1))


def _scenarios(problem: Problem, rng: np.random.Generator) -> Problem:
    """The Bayesian bootstrap of the rows."""
    model = problem.outcomes
    weights = model.weights * rng.exponential(size=len(model.weights))
    return problem.replace(outcomes=type(model)(model.rows, weights, model.smoothing))


def _shared_chance(problem: Problem, rng: np.random.Generator) -> Problem:
    model = problem.outcomes
    sizes = model.priors.sum(axis=1)
    means = np.minimum(model.priors[:, 0] / sizes * _factors(len(sizes), rng), 0.999)
    return problem.replace(outcomes=type(model)(model.groups, np.column_stack([means, 1 - means]) * sizes[:, None]))


_SHAKERS: dict[str, tuple[Callable[[Problem, np.random.Generator], Problem], str]] = {
    "independent": (_independent, "each chance moved at random by up to a fifth"),
    "scenarios": (_scenarios, "the past occasions given new weights at random"),
    "shared_chance": (_shared_chance, "each group's chance moved at random by up to a fifth"),
}
