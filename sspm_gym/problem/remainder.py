"""What is left of a problem once some picks have been made."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from sspm_gym.constraints.base import CheckedConstraint
from sspm_gym.constraints.custom import as_checked
from sspm_gym.constraints.feasibility import allowed_by
from sspm_gym.constraints.funds import Funds
from sspm_gym.problem.labels import read_outcomes, split_news
from sspm_gym.problem.problem import Problem


def after(problem: Problem, seen: Any) -> Problem:
    """The problem in which the items in `seen` are installed, and the budget and the constraints are what they left.

    `State(problem, seen)` says whether they could have been picked, and whether any pick is left.
    """
    given, news = split_news(problem, seen, "seen")
    picks = read_outcomes(problem, problem.objective, given, "seen", problem.installed)
    if not picks and not news:
        return problem
    known = dict(problem.installed) | picks | dict.fromkeys(news, 1.0)
    changes: dict[str, Any] = {"installed": [(item, problem.outcome_name(item, x) or x) for item, x in known.items()]}
    if problem.budget is not None:
        changes["budget"] = problem.budget - len(picks)
    if (funds := problem.feasibility.funds) is not None:
        changes["funds"] = funds.after(picks, problem.original).amount
    if (constraint := problem.arguments["constraint"]) is not None:
        changes["constraint"] = as_checked(constraint).after(picks, problem.original)
    changes["constraints"] = [
        as_checked(each).after(picks, problem.original) for each in problem.arguments["constraints"]
    ]
    return problem.replace(**changes)


@dataclass(eq=False)
class RemainingCapacity:
    """Which items may join a set that is grown without waiting for outcomes. The problem's constraints decide."""

    picks: int  # left of the budget
    prices: np.ndarray  # what greedy divides gains by: ones, unless there are funds or a target
    constraints: tuple[CheckedConstraint, ...]
    spending_limit: Funds | None
    selected: np.ndarray  # (1, n), as `Constraint.allowed` takes them
    seen: np.ndarray

    @staticmethod
    def of(problem: Problem, seen: Mapping[int, float] | None = None, pending: Iterable[int] = ()) -> RemainingCapacity:
        """At the start, or after the picks in `seen` and `pending`."""
        priced, feasibility = problem.funds is not None or problem.target is not None, problem.feasibility
        prices = problem.prices if priced else np.ones(problem.n_items)
        selected, shown = problem.as_constraints_see(seen or {}, pending)
        picks = problem.turns - int(selected.sum())
        return RemainingCapacity(picks, prices, feasibility.constraints, feasibility.funds, selected, shown)

    @staticmethod
    def of_any(picks: int, n_items: int) -> RemainingCapacity:
        """Room for any `picks` items, at equal prices."""
        nothing = np.zeros((1, n_items), bool), np.full((1, n_items), np.nan)
        return RemainingCapacity(picks, np.ones(n_items), (), None, *nothing)

    @property
    def parts(self) -> tuple[CheckedConstraint, ...]:
        return self.constraints if self.spending_limit is None else (*self.constraints, self.spending_limit)

    @cached_property
    def funds(self) -> float:
        """What may still be spent, with the tolerance."""
        return math.inf if self.spending_limit is None else float(self.spending_limit.left(self.selected, self.seen)[0])

    @cached_property
    def _allowed(self) -> np.ndarray:
        return allowed_by(self.parts, self.selected, self.seen)[0] & (self.picks > 0)

    def fits(self, items: np.ndarray) -> np.ndarray:
        return self._allowed[items]

    def after(self, item: int) -> RemainingCapacity:
        selected = self.selected.copy()
        selected[0, item] = True
        return RemainingCapacity(
            self.picks - 1, self.prices, self.constraints, self.spending_limit, selected, self.seen
        )

    def with_picks(self, picks: int) -> RemainingCapacity:
        return replace(self, picks=picks)

    def with_funds(self, left: float) -> RemainingCapacity:
        """The same with this much still to spend."""
        limit = self.spending_limit or Funds(self.prices, 0.0)
        spent = float(limit.counted(self.selected, self.seen)[0] @ self.prices)
        return replace(self, spending_limit=replace(limit, amount=spent + left))
