"""What the constraints still allow a fixed set."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sspm_gym.constraints.ledger import tolerance
from sspm_gym.problem.problem import Problem


class Room(NamedTuple):
    """The picks, the funds and each group's places that are left. With no funds, every price is 1."""

    picks: int
    funds: float
    places: np.ndarray
    prices: np.ndarray
    groups: np.ndarray

    @staticmethod
    def of(problem: Problem) -> Room:
        funds = np.inf if problem.funds is None else problem.funds + tolerance(problem.funds)
        priced = problem.funds is not None or problem.target is not None
        prices = problem.prices if priced else np.ones(problem.n_items)
        return Room(problem.turns, funds, problem.limits, prices, problem.groups)

    def fits(self, items: np.ndarray) -> np.ndarray:
        return (self.prices[items] <= self.funds) & (self.places[self.groups[items]] > 0) & (self.picks > 0)

    def after(self, item: int) -> Room:
        places = self.places.copy()
        places[self.groups[item]] -= 1
        return Room(self.picks - 1, self.funds - self.prices[item], places, self.prices, self.groups)
