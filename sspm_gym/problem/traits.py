"""What a problem has, what a solver needs, and the one place where a mismatch becomes a refusal."""

from __future__ import annotations

from collections.abc import Collection
from enum import Enum
from typing import TYPE_CHECKING

from sspm_gym.errors import InputError

if TYPE_CHECKING:
    from sspm_gym.problem.problem import Problem

# A gain is averaged over every way that the pending picks can turn out, while there are at most this many.
# The quadrature points of two continuous outcomes would be more.
MOST_LISTED_WAYS = 4000


class Trait(Enum):
    """Each value completes the sentence "The solver needs ..."."""

    DISCRETE = (
        "discrete outcomes, and this problem has continuous ones. For an approximation that is labelled as one, "
        "use --discretize LEVELS, or problem.discretized(levels) in Python."
    )
    INDEPENDENT = "independent outcomes, and here a pick tells something about the other items."
    FALLING_GAINS = "expected gains that only fall, and here an outcome can raise another item's."
    EXACT_GAINS = "exact expected gains, and here they are sampled or integrated."
    NO_TARGET = "the largest value as the goal, and this problem has a target."
    NO_FUNDS = "a budget of picks, and this problem has funds."
    NO_COSTS = "items that all cost the same, and these have prices."
    NO_REFUNDS = "limits that count picks, and here a failed pick gives its place back."
    NO_ROUNDS = "each outcome before the next pick, and here picks come in rounds."
    NO_INSTALLED = "an empty start, and this problem has installed items."


# The sets that may be picked are known beforehand, and form a matroid.
MATROID = frozenset({Trait.NO_TARGET, Trait.NO_FUNDS, Trait.NO_REFUNDS})
# The paper's model, with the matroid of its journal version.
PAPER = MATROID | {Trait.INDEPENDENT, Trait.NO_COSTS, Trait.NO_ROUNDS, Trait.NO_INSTALLED}


def traits_of(problem: Problem) -> frozenset[Trait]:
    posterior, discrete, pending = problem.model.posterior, not problem.table.continuous, (problem.round_size or 1) - 1
    listed = not pending or posterior.most_ways(problem.instances, pending) <= MOST_LISTED_WAYS
    has = {
        Trait.DISCRETE: discrete,
        Trait.INDEPENDENT: posterior.independent,
        Trait.FALLING_GAINS: problem.model.falling_gains,
        Trait.EXACT_GAINS: discrete and listed and not problem.objective.sampled,
        Trait.NO_TARGET: problem.target is None,
        Trait.NO_FUNDS: problem.funds is None,
        Trait.NO_COSTS: problem.costs is None,
        Trait.NO_REFUNDS: not (problem.constraint and problem.constraint.refunds),
        Trait.NO_ROUNDS: problem.round_size is None,
        Trait.NO_INSTALLED: not problem.installed,
    }
    return frozenset(trait for trait, present in has.items() if present)


def require(problem: Problem, needs: Collection[Trait], who: str) -> None:
    """Refuse a problem that lacks something in `needs`. The message begins with `who`."""
    for trait in Trait:
        if trait in needs and trait not in problem.traits:
            raise InputError(f"{who} needs {trait.value}")


def require_discrete(problem: Problem, who: str) -> None:
    require(problem, {Trait.DISCRETE}, who)
