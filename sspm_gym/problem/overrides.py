"""Changing a problem's limits, its target or its chances, as the command does with --set."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from sspm_gym.errors import InputError, unknown_argument
from sspm_gym.outcomes.distributions import Bernoulli, Discrete, Outcome
from sspm_gym.problem.problem import Problem
from sspm_gym.problem.reach import at_quantile
from sspm_gym.utils import checks

_NAMES = ("budget", "funds", "target", "round_size", "success")


def overridden(problem: Problem, settings: Mapping[str, Any], owner: str) -> Problem:
    """A target takes the place of the problem's budget and funds, and either of those the place of its target."""
    for name in settings.keys() - set(_NAMES):
        raise unknown_argument(owner, name, _NAMES)
    changes = dict(settings)
    if (success := changes.pop("success", None)) is not None:
        chance = checks.number("success", success, 0, 1)
        problem = with_chances(problem, lambda chances: np.full(len(chances), chance))
        problem = problem.replace(
            notes=[*problem.notes, f"Every item's chance to work is overridden: it is {chance:g}."]
        )
    if changes.get("target") is not None:
        changes = {"budget": None, "funds": None} | changes | {"target": read_target(problem, changes["target"])}
    elif changes.get("budget") is not None or changes.get("funds") is not None:
        changes["target"] = None
    return problem.replace(**changes) if changes else problem


def with_chances(problem: Problem, change: Callable[[np.ndarray], np.ndarray]) -> Problem:
    """The problem in which the items' chances to work are `change` of what they are. What each then shows stays."""
    model = problem.arguments["outcomes"]
    if model.kind != "independent" or model.table.continuous:
        kind = "are continuous" if model.kind == "independent" else "depend on each other"
        raise InputError(f"success sets each item's own chance to work, and the outcomes of this problem {kind}.")
    values, working = model.table.values, model.table.probs * (model.table.values > 0)
    outcomes: list[Outcome] = []
    for own, probs, chance in zip(values, working, change(working.sum(axis=1).clip(max=1)).tolist(), strict=True):
        if (own[probs > 0] == 1).all():
            outcomes.append(Bernoulli(chance))
        else:
            outcomes.append(Discrete([0, *own[probs > 0]], [1 - chance, *(probs[probs > 0] / probs.sum() * chance)]))
    return problem.replace(outcomes=outcomes)


def read_target(problem: Problem, given: Any) -> Any:
    """A target that is a value, "all" for f when every item works, or a share of that such as "90%"."""
    if not isinstance(given, str):
        return given
    text = given.strip().lower()
    try:
        number = 100.0 if text == "all" else float(text.removesuffix("%"))
    except ValueError:
        raise InputError(f"The target must be a value, a share such as 90%, or all, not {given!r}.") from None
    if text != "all" and not text.endswith("%"):
        return number
    if not 0 < number <= 100:
        raise InputError(f"A target given as a share must be above 0% and at most 100%, not {given}.")
    return number / 100 * _most_value(problem)


def _most_value(problem: Problem) -> float:
    if problem.objective.categorical:
        raise InputError(
            f"The outcomes of {problem.objective.kind} are categories, so there is no value at which every item works. "
            "Give the target as a value."
        )
    return problem.value(at_quantile(problem, 1))
