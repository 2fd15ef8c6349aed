"""The best fixed set: branch and bound within each independent part, then a split of the budget among them."""

from __future__ import annotations

import time
from dataclasses import dataclass

import numpy as np

from sspm_baselines.exact.size import Interval
from sspm_baselines.exact.symmetry import Symmetry
from sspm_baselines.expectation.set_values import SetValue, empty_set
from sspm_baselines.greedy.greedy_set import greedy_steps
from sspm_baselines.utils.room import Room
from sspm_baselines.utils.ties import TIE, best_allowed, rounded
from sspm_gym.problem.problem import Problem
from sspm_gym.problem.traits import MATROID, Trait


@dataclass
class _Branch:
    """A set, and the items that may still join it, best first. Those before `place` are ruled out."""

    chosen: SetValue
    picks: list[int]
    value: float
    items: np.ndarray
    gains: np.ndarray
    place: int = 0

    def bound(self, size: int) -> float:
        """By submodularity, no completion gains more than the next few items do alone."""
        return self.value + self.gains[self.place : self.place + size - len(self.picks)].sum()


class SetSearch:
    # The symmetries know nothing of prices, of installed items or of what outcomes share.
    needs = MATROID | {Trait.INDEPENDENT, Trait.NO_INSTALLED}

    def __init__(self, problem: Problem, symmetry: Symmetry, deadline: float) -> None:
        self.problem, self.symmetry, self.deadline = problem, symmetry, deadline
        self.empty, self.stopped = empty_set(problem, 2**62), False

    def _branch(self, chosen: SetValue, picks: list[int], value: float, items: np.ndarray) -> _Branch:
        if self.problem.constraint is not None:
            groups, limits = self.problem.groups, self.problem.limits
            items = items[(np.bincount(groups[picks], minlength=len(limits)) < limits)[groups[items]]]
        gains = chosen.gains(items)
        order = np.lexsort((self.symmetry.class_of[items], -rounded(gains)))
        return _Branch(chosen, picks, value, items[order], gains[order])

    def best_of_size(
        self, items: np.ndarray, size: int, greedy: list[tuple[int, float]]
    ) -> tuple[list[int], float, float]:
        """The best set found, its gain, and a bound on the best there is."""
        picks, best = [item for item, _ in greedy[:size]], sum(gain for _, gain in greedy[:size])
        class_of = self.symmetry.class_of
        if size <= 1 or len(set(class_of[items].tolist())) == 1:
            return picks, best, best
        stack = [self._branch(self.empty, [], 0.0, items)]
        try:
            while stack and not self.stopped:
                top = stack[-1]
                if top.place == len(top.items) or top.bound(size) <= best * (1 + TIE):
                    stack.pop()
                    continue
                place, item = top.place, int(top.items[top.place])
                grown, value = [*top.picks, item], top.value + top.gains[place]
                if len(grown) == size:
                    picks, best = grown, value
                # Of interchangeable items, only the first few are ever taken.
                elif not place or class_of[item] != class_of[top.items[place - 1]]:
                    stack.append(self._branch(top.chosen.plus(item), grown, value, top.items[place + 1 :]))
                top.place += 1
                self.stopped = time.monotonic() > self.deadline
        except KeyboardInterrupt:
            self.stopped = True
        return picks, best, max([best, *(branch.bound(size) for branch in stack)])

    def _part(self, items: np.ndarray) -> tuple[list[list[int]], np.ndarray]:
        """For each size: the best set within one part, and (its gain, a bound). Sizes that cannot be used get -inf."""
        problem = self.problem
        greedy = list(greedy_steps(Room.of(problem), self.empty, items))
        inside = np.bincount(problem.groups[items], minlength=len(problem.limits))
        outside = np.minimum(np.bincount(problem.groups, minlength=len(inside)) - inside, problem.limits).sum()
        sets: list[list[int]] = [[] for _ in range(len(greedy) + 1)]
        worth = np.full((2, len(sets)), -np.inf)
        for size in range(len(greedy), max(problem.most_picks - outside, 0) - 1, -1):
            sets[size], *worth[:, size] = self.best_of_size(items, size, greedy)
        return sets, worth

    def run(self) -> tuple[list[int], Interval]:
        symmetry, k = self.symmetry, self.problem.most_picks
        members = symmetry.items_by_part()
        solved: dict[int, tuple[list[list[int]], np.ndarray]] = {}
        # total[:, j]: the best gain, and its bound, from j picks in the parts so far.
        total, sizes = np.full((2, k + 1), -np.inf), []
        total[:, 0] = 0
        for items, kind in zip(members, symmetry.kind.tolist(), strict=True):
            if kind not in solved:
                solved[kind] = self._part(items)
            worth = solved[kind][1]
            options = np.full((worth.shape[1], 2, k + 1), -np.inf)
            for size in range(len(options)):
                options[size, :, size:] = total[:, : k + 1 - size] + worth[:, size, None]
            total = options.max(axis=0)
            gains = options[:, 0].T
            sizes.append(best_allowed(gains, np.isfinite(gains)))
        picks: list[int] = []
        for items, kind, best_size in zip(members[::-1], symmetry.kind[::-1].tolist(), sizes[::-1], strict=True):
            picks += self._carry_over(solved[kind][0][best_size[k - len(picks)]], items)
        lower, upper = self.problem.objective.offset + total[:, k]
        return sorted(picks), Interval(float(lower), float(upper), not self.stopped)

    def _carry_over(self, picks: list[int], items: np.ndarray) -> list[int]:
        """The items of this part that play the roles of `picks` in a part like it."""
        roles = self.symmetry.code[self.symmetry.class_of]
        wanted, counts = np.unique(roles[picks], return_counts=True)
        return [int(i) for role, count in zip(wanted, counts, strict=True) for i in items[roles[items] == role][:count]]
