"""The best fixed set of a problem with independent parts: solve each part for each size, then split the budget."""

import math

import numpy as np

from sspm_baselines.exact.priced_set import best_addition
from sspm_baselines.exact.size import Interval
from sspm_baselines.exact.symmetry import Symmetry
from sspm_baselines.expectation.set_values import empty_set
from sspm_baselines.greedy.greedy_set import greedy_steps
from sspm_baselines.utils.ties import best_allowed
from sspm_gym.problem.problem import Problem
from sspm_gym.problem.remainder import RemainingCapacity
from sspm_gym.problem.traits import MATROID, Trait


class SetSearch:
    # `Symmetry` ignores prices, installed items and dependence between outcomes.
    needs = MATROID | {Trait.PARTITION, Trait.INDEPENDENT, Trait.NO_INSTALLED}

    def __init__(self, problem: Problem, symmetry: Symmetry, deadline: float) -> None:
        self.problem, self.symmetry, self.deadline = problem, symmetry, deadline
        self.empty, self.finished = empty_set(problem, 2**62), True

    def _part(self, items: np.ndarray) -> tuple[list[list[int]], np.ndarray]:
        """For each size: the best set within one part, and (its gain, a bound). Sizes that cannot be used get -inf."""
        problem, room, class_of = self.problem, RemainingCapacity.of(self.problem), self.symmetry.class_of
        assert problem.feasibility.partition is not None
        greedy = list(greedy_steps(room, self.empty, items))
        outside = problem.feasibility.partition.most_picks(~np.isin(np.arange(problem.n_items), items))
        sets = [[item for item, _ in greedy[:size]] for size in range(len(greedy) + 1)]
        worth = np.tile(np.cumsum([0.0, *(gain for _, gain in greedy)]), (2, 1))
        smallest = max(problem.most_picks - outside, 0)
        worth[:, :smallest] = -np.inf
        # Greedy is optimal for one pick, and among equal items.
        for size in range(len(greedy), max(smallest, 2) - 1, -1) if np.ptp(class_of[items]) else ():
            deadline = self.deadline if self.finished else -math.inf
            sets[size], proved = best_addition(room.with_picks(size), self.empty, items, class_of, deadline)
            worth[:, size] = proved.lower, proved.upper
            self.finished &= proved.finished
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
        return sorted(picks), Interval(float(lower), float(upper), self.finished)

    def _carry_over(self, picks: list[int], items: np.ndarray) -> list[int]:
        """The items of this part that play the roles of `picks` in a part like it."""
        roles = self.symmetry.code[self.symmetry.class_of]
        wanted, counts = np.unique(roles[picks], return_counts=True)
        return [int(i) for role, count in zip(wanted, counts, strict=True) for i in items[roles[items] == role][:count]]
