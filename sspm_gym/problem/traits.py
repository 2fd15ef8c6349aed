"""What a problem has, what a solver needs, and the one place where a mismatch becomes a refusal."""

from __future__ import annotations

from collections.abc import Collection
from enum import Enum
from typing import Protocol

from sspm_gym.errors import InputError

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
    JOINT = "outcomes whose chances do not depend on the order of the picks, and here they may."
    FALLING_GAINS = "expected gains that only fall, and here an outcome can raise another item's."
    EXACT_GAINS = "exact expected gains, and here they are sampled or integrated."
    NO_TARGET = "the largest value as the goal, and this problem has a target."
    NO_FUNDS = "a budget of picks, and this problem has funds."
    NO_COSTS = "items that all cost the same, and these have prices."
    HEREDITARY = (
        "to know which sets are allowed, and a constraint of your own may go by the order of the picks or by their "
        "outcomes. If its sets form a matroid, set matroid = True on its class."
    )
    NO_REFUNDS = "limits that count picks, and here a failed pick gives its place or its price back."
    ONE_MATROID = "constraints that form one matroid, and these overlap."
    LEDGERS = "constraints that are limits on sums, such as groups and funds, and this problem has another kind."
    PARTITION = "at most one constraint, a partition, and this problem has another kind."
    NO_CONSTRAINTS = "no limit but the budget and the funds, and this problem has a constraint."
    NO_ROUNDS = "each outcome before the next pick, and here picks come in rounds."
    NO_INSTALLED = "an empty start, and this problem has installed items."


# Which sets may be picked, and when an episode ends, does not depend on the outcomes or on the order of the picks.
FIXED_SETS = frozenset({Trait.NO_TARGET, Trait.HEREDITARY, Trait.NO_REFUNDS})
# Those sets form a matroid.
MATROID = FIXED_SETS | {Trait.NO_FUNDS, Trait.ONE_MATROID}
# The paper's model, in which a partition may hold beside the budget.
PAPER = MATROID | {Trait.PARTITION, Trait.INDEPENDENT, Trait.NO_COSTS, Trait.NO_ROUNDS, Trait.NO_INSTALLED}


class HasTraits(Protocol):
    @property
    def traits(self) -> frozenset[Trait]: ...


def require(problem: HasTraits, needs: Collection[Trait], who: str) -> None:
    """Refuse a problem that lacks something in `needs`. The message begins with `who`."""
    for trait in Trait:
        if trait in needs and trait not in problem.traits:
            raise InputError(f"{who} needs {trait.value}")


def require_discrete(problem: HasTraits, who: str) -> None:
    require(problem, {Trait.DISCRETE}, who)
