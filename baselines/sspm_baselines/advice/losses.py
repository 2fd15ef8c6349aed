"""Advice on projects that may lose money, judged by the user's own payoffs.

With losses, the expected utility of a set is neither monotone nor submodular, so no other solver applies. The sets
are listed where they are few, and else searched by adding and dropping projects.
"""

from __future__ import annotations

from functools import cached_property, reduce
from typing import Any, cast

import numpy as np

from sspm_baselines.advice.adapting import Adapting
from sspm_baselines.advice.adviser import Adviser, Curve
from sspm_baselines.advice.campaign import Campaign
from sspm_baselines.advice.curve import by_funds, limits, room_at
from sspm_baselines.advice.distribution import ValueDistribution, outcome_vectors
from sspm_baselines.advice.fixed_set import GREEDY, OPTIMAL, FixedSet
from sspm_baselines.expectation.estimate import computed, sample_mean
from sspm_baselines.policies.adaptive_greedy import AdaptiveGreedy
from sspm_baselines.report.formats import digits, money
from sspm_baselines.utils import work
from sspm_gym.constraints.feasibility import allowed_by
from sspm_gym.objectives import ConcaveUtility
from sspm_gym.outcomes.model import NO_ITEM, Known
from sspm_gym.problem.problem import Problem
from sspm_gym.problem.remainder import RemainingCapacity
from sspm_gym.problem.traits import Trait
from sspm_gym.utils.draws import Stream, derive_each, stream_key

# The utilities that one search may work out, and the entries of the largest array.
_UTILITIES, _ENTRIES = 1e8, 2**23
_FEWEST_VECTORS, _MOST_VECTORS, _MOST_DRAWS = 64, 4096, 20_000
_FEWEST_EPISODES, _MOST_EPISODES = 32, 2000
# Where the utility is flat, this share of the mean payoff decides. So no plan is beaten in every scenario.
_TIE_BREAK = 1e-10


def has_losses(problem: Problem) -> bool:
    return isinstance(problem.objective, ConcaveUtility) and problem.objective.own_payoffs is not None


def adviser_for(campaign: Campaign, policy: Any = None) -> Adviser:
    """A policy sees only the objective, so the user's own payoffs count only where none is named."""
    if not has_losses(campaign.problem):
        return Adviser(campaign, policy)
    if policy is None:
        return LossAdviser(campaign)
    campaign.notes.append(
        "Warning: a policy sees the payoffs raised until none is a loss, so it may fund projects that lose. "
        "Name no policy, and the advice goes by the file's own payoffs."
    )
    return Adviser(campaign, policy)


class LossAdviser(Adviser):
    """Values are expected utilities of the user's own payoffs, so they may be negative. Payoffs are in scales."""

    def __init__(self, campaign: Campaign) -> None:
        super().__init__(campaign)
        objective = cast(ConcaveUtility, self.problem.objective)
        self._payoffs, self._weights = objective.own_payoffs / objective.scale, objective.weights
        self._utility, self._so_far = objective.utility_of, campaign.state.outcomes[0] @ self._payoffs
        self.value, self.adaptive = float(self._utility(self._so_far) @ self._weights), AdaptiveGreedy()
        if self.target is not None:
            # The target was set on the raised payoffs. It keeps its share of the most that can be had.
            sets = np.vstack([self._payoffs, (self._payoffs @ self._weights > 0) @ self._payoffs])
            share = self.target / self.problem.value(np.ones(self.problem.n_items))
            self.target = share * float((self._utility(sets) @ self._weights).max())
            self.enough = self.target - 1e-9 * abs(self.target)
            campaign.notes.append(f"In the file's own payoffs, the target is a utility of {digits(self.target)}.")

    def require_a_pick(self) -> None:
        if self.target is not None and self.value >= self.enough:
            raise self.campaign.no_pick(f"The target is reached: the value is {digits(self.value)}.", self.value)
        if not self.campaign.room.fits(self.campaign.free).any():
            raise self.campaign.no_pick(f"No project is left that fits. The value is {digits(self.value)}.", self.value)

    def next_picks(self, count: int, search: bool) -> tuple[list[int], str]:
        if not (found := self.best_set()).picks:
            reason = f"No project that is left is worth funding. The value is {digits(self.value)}."
            raise self.campaign.no_pick(reason, self.value, done=not self.campaign.pending)
        return found.picks[:count], found.policy

    def next_gains(self, items: list[int]) -> tuple[list[float], str, np.ndarray]:
        method = computed(self.problem, 0).method if self._cases[2] else "sampled"
        return self.gains_along(items), method, self._gains(items[:-1])

    def gains_along(self, picks: list[int]) -> list[float]:
        adds, weights, _ = self._cases
        return np.diff(self._utility(np.cumsum([self._totals([]), *adds[picks]], axis=0)) @ weights).tolist()

    @cached_property
    def _cases(self) -> tuple[np.ndarray, np.ndarray, bool]:
        """What each project adds in each case (n, cases), the cases' weights, and whether these are all the cases.

        A case is a scenario, together with an outcome for every project if those are in doubt.
        """
        problem, payoffs, table = self.problem, self._payoffs, self.problem.table
        if table.sure:
            return table.values * payoffs, self._weights, True
        if Trait.INDEPENDENT in problem.traits and cast(ConcaveUtility, problem.objective).utility == "exponential":
            # E e^(−Σ) is a product over the projects, so each can be replaced by its certainty equivalent.
            terms = np.log(table.probs + 1e-300)[:, :, None] - table.values[:, :, None] * payoffs[:, None]
            return -np.logaddexp.reduce(terms, axis=1), self._weights, True
        items = [*self.campaign.pending, *self.campaign.free]
        most = int(min(_UTILITIES / 20 / payoffs.size / problem.most_picks, _MOST_VECTORS))
        vectors, chances, listed = outcome_vectors(self.campaign, items, max(most, _FEWEST_VECTORS), Stream.POLICY)
        if len(chances) > most:
            # So few draws would mislead. With this many picks, the total is near its mean anyway.
            vectors, chances, listed = (chances @ vectors)[None], np.ones(1), False
        adds = vectors.T[:, :, None] * payoffs[:, None]
        return adds.reshape(len(adds), -1), np.outer(chances, self._weights).ravel(), listed

    def _totals(self, picks: list[int]) -> np.ndarray:
        adds = self._cases[0]
        return np.resize(self._so_far, adds.shape[1]) + adds[[*self.campaign.pending, *picks]].sum(axis=0)

    def _scores(self, totals: np.ndarray) -> np.ndarray:
        return (self._utility(totals) + _TIE_BREAK * totals) @ self._cases[1]

    def _gains(self, picks: list[int]) -> np.ndarray:
        """(n,): what each project would add to these."""
        totals = self._totals(picks)
        return self._scores(totals + self._cases[0]) - self._scores(totals)

    def _rank(self, scores: Any, costs: Any) -> Any:
        """Larger is better. A set that reaches the target beats every set that does not, and then the cost decides."""
        return np.where(scores >= self.enough, self.enough + 1 + 1 / (1 + costs / self.problem.prices.max()), scores)

    def best_set(self, effort: float = 1.0, room: RemainingCapacity | None = None) -> FixedSet:
        campaign, (adds, _, exact), target = self.campaign, self._cases, self.target if room is None else None
        room = room or campaign.room
        items = campaign.free[adds[campaign.free].max(axis=1) > 0]
        most = effort * min(_ENTRIES / len(adds), _UTILITIES / adds.shape[1])
        if (sets := _feasible_sets(room, items, most) if Trait.HEREDITARY in self.problem.traits else None) is None:
            picks = self._searched(room, items, effort, np.inf if target is None else self.enough)
            return FixedSet(picks, self.gains_along(picks), f"{GREEDY} with swaps")
        parts = np.array_split(sets, len(sets) * adds.shape[1] // 2**20 + 1)
        scores = np.concatenate([self._scores(self._totals([]) + part @ adds) for part in parts])
        best = sets[(scores if target is None else self._rank(scores, sets @ self.problem.prices)).argmax()]
        picks, left = list[int](), np.flatnonzero(best).tolist()
        while left:
            picks.append(left.pop(int(self._gains(picks)[left].argmax())))
        return FixedSet(picks, self.gains_along(picks), OPTIMAL if exact else f"{GREEDY} with swaps")

    def _grown(
        self, room: RemainingCapacity, first: list[int], items: np.ndarray, prices: np.ndarray, enough: float
    ) -> list[int]:
        """`first`, and then greedy's picks among `items` for as long as they gain."""
        picks, room = list(first), reduce(RemainingCapacity.after, first, room)
        while len(fitting := items[room.fits(items)]) and self._scores(self._totals(picks)) < enough:
            if (gains := (self._gains(picks) / prices)[fitting]).max() <= 0:
                break
            picks.append(int(fitting[gains.argmax()]))
            room = room.after(picks[-1])
        return picks

    def _searched(self, room: RemainingCapacity, items: np.ndarray, effort: float, enough: float) -> list[int]:
        """Greedy by gain for the price and by gain. Then drop each pick and let greedy go on, while that helps."""

        def rank(picks: list[int]) -> float:
            score = self._scores(self._totals(picks))
            return float(score if np.isinf(enough) else self._rank(score, self.problem.prices[picks].sum()))

        starts = (self._grown(room, [], items, each, enough) for each in (room.prices, np.ones(len(room.prices))))
        best, place = max(starts, key=rank), 0
        swaps = effort * _UTILITIES / (3 * self._cases[0].size + 100_000) * (Trait.HEREDITARY in self.problem.traits)
        while place < len(best) and (swaps := swaps - 1) > 0:
            other = self._grown(
                room, best[:place] + best[place + 1 :], items[items != best[place]], room.prices, enough
            )
            best, place = (other, 0) if rank(other) > rank(best) + 1e-15 else (best, place + 1)
        return best

    @property
    def _greedy_size(self) -> float:
        """The utilities that one run of greedy works out."""
        return self._cases[0].size * self.problem.most_picks

    def work_of_a_search(self) -> float:
        return 40 * self._greedy_size + 0.1 * work.SECOND

    def _part_of(self, found: FixedSet, room: RemainingCapacity) -> FixedSet:
        """The first picks of the set that fit. If all do, greedy goes on from them."""
        picks, left = list[int](), room
        for item in found.picks:
            if not left.fits(np.array([item]))[0]:
                break
            picks, left = [*picks, item], left.after(item)
        else:
            picks = self._grown(room, picks, self.campaign.free, room.prices, np.inf)
        return FixedSet(picks, self.gains_along(picks), GREEDY)

    def with_curves(self, found: FixedSet) -> tuple[FixedSet, Curve, Curve]:
        campaign, ((*lower, top), higher) = self.campaign, limits(self.campaign, found.picks)
        effort = 1 / (len(lower) + len(higher) + 1)
        rooms = [room_at(campaign, limit) for limit in (*lower, *higher)]
        afresh = 2 * self._greedy_size < effort * _UTILITIES
        sets = [self.best_set(effort, room) if afresh else self._part_of(found, room) for room in rooms]
        if self.target is None:
            # A heuristic search may find a better set under a lower limit.
            found = max([found, *sets[: len(lower)]], key=lambda each: round(each.gain, 12))
        sets.insert(len(lower), found)
        values = self.distribution(found.picks).value.value - found.gain + np.maximum.accumulate([s.gain for s in sets])
        points = [{"limit": x, "value": y} for x, y in zip([*lower, top, *higher], values.tolist(), strict=True)]
        left = reduce(RemainingCapacity.after, found.picks, campaign.room)
        if self.target is None and left.fits(campaign.free).any():
            spare = f"Of the funds, {money(round(left.funds, 6))} stay" if by_funds(campaign) else "Some picks stay"
            campaign.notes.append(f"{spare} unspent, since no project that still fits is worth its losses.")
        return found, points[: len(lower) + 1], points[len(lower) + 1 :]

    def distribution(self, picks: list[int]) -> ValueDistribution:
        items = [*self.campaign.pending, *picks]
        most = int(np.clip(_UTILITIES / len(self._weights) / (len(items) + 1), 100, _MOST_DRAWS))
        vectors, chances, listed = outcome_vectors(self.campaign, items, most, Stream.EVALUATION)
        totals = np.tile(self._so_far, (len(chances), 1))
        means = [chances @ (values := self._utility(totals) @ self._weights)]
        for item in items:
            totals += np.outer(vectors[:, item], self._payoffs[item])
            means.append(chances @ (values := self._utility(totals) @ self._weights))
        if self._cases[2] and not listed:
            start = self._utility(self._totals([])) @ self._cases[1]
            means[len(self.campaign.pending) :] = np.cumsum([start, *self.gains_along(picks)])
        value = computed(self.problem, means[-1]) if listed or self._cases[2] else sample_mean(values)
        return ValueDistribution(np.array(means[len(self.campaign.pending) :]), value, values, chances, listed)

    def adapted(self, found: FixedSet, distribution: ValueDistribution) -> Adapting:
        """Adaptive greedy, which stops once no project is worth funding, or else the set if that is better."""
        campaign, problem = self.campaign, self.problem
        cost = None if self.target is None else computed(problem, problem.prices[found.picks].sum())
        reaches = None if self.target is None else distribution.chance_of(self.enough)
        kept, size = Adapting(found.policy, distribution.value, cost, reaches), problem.table.values.shape[1]
        size *= self._payoffs.size
        count = int(min(_UTILITIES / size / (len(found.picks) + 1), _ENTRIES / size, _MOST_EPISODES))
        if campaign.sure or problem.round_size or count < _FEWEST_EPISODES:
            return kept
        values, costs, estimates = self._played(count)
        if self.target is not None:
            reaches = float((values >= self.enough).mean())
            return Adapting(self.adaptive.name, sample_mean(values), sample_mean(costs), reaches)
        value = sample_mean(estimates)
        return Adapting(self.adaptive.name, value) if value.value > kept.value.value else kept

    def _played(self, count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each episode's value and cost, and its sum of expected gains, which has the value's mean and less noise."""
        campaign, stack, room, rows = self.campaign, self.problem.instances, self.campaign.room, np.arange(count)
        known = Known(*(part.repeat(count, axis=0) for part in campaign.state.batch.known()))
        since, keys = known.belief.copy(), derive_each(stream_key(0, Stream.EVALUATION), rows)
        totals, selected, seen = (np.tile(each, (count, 1)) for each in (self._so_far, room.selected, room.seen))
        adds, estimates = self.problem.table.values[:, :, None] * self._payoffs[:, None], np.full(count, self.value)
        for item in [*campaign.pending, *[None] * room.picks]:
            values, (tables, which) = self._utility(totals) @ self._weights, stack.posterior.chances(stack, known)
            after = self._utility(totals[:, None, None] + adds) @ self._weights
            gains = (after * tables[which]).sum(axis=2) - values[:, None]
            allowed = allowed_by(room.parts, selected, seen) & ~campaign.state.selected
            allowed &= (gains > 0) & (values < self.enough)[:, None]
            best = np.where(allowed.any(axis=1), np.where(allowed, gains / room.prices, 0).argmax(axis=1), NO_ITEM)
            items = best if item is None else np.full(count, item)
            if not (going := items != NO_ITEM).any():
                break
            stack.posterior.learn(stack, known, items, shown := stack.posterior.show(stack, known, since, items, keys))
            selected[going, items[going]], seen[going, items[going]] = True, shown[going]
            totals += shown[:, None] * self._payoffs[items]
            estimates += gains[rows, items] * going
        return self._utility(totals) @ self._weights, (selected & ~room.selected) @ self.problem.prices, estimates

    def bound(self, found: FixedSet, adapted: Adapting) -> dict[str, Any]:
        campaign, room, proved = self.campaign, self.campaign.room, self.campaign.sure and found.proved
        if adapted.cost is not None:
            return {"value": -adapted.cost.value * proved, "method": "the optimum" if proved else "no cost at all"}
        if proved:
            return {"value": adapted.value.value, "method": "the optimum"}
        gains = self._payoffs.clip(min=0)
        most = np.sort(gains[campaign.free], axis=0)[::-1][: min(room.picks, self.problem.most_picks)].sum(axis=0)
        totals = self._so_far + gains[campaign.pending].sum(axis=0) + most
        return {"value": float(self._utility(totals) @ self._weights), "method": "the best projects of each scenario"}


def _feasible_sets(room: RemainingCapacity, items: np.ndarray, most: float) -> np.ndarray | None:
    """(sets, n) of bool: every set of `items` that fits, or None if there are more than `most`."""
    sets = np.zeros_like(room.selected)
    for item in items:
        allowed = allowed_by(room.parts, sets | room.selected, np.broadcast_to(room.seen, sets.shape))[:, item]
        larger = sets[allowed & (sets.sum(axis=1) < room.picks)]
        if len(sets) + len(larger) > most:
            return None
        larger[:, item] = True
        sets = np.vstack([sets, larger])
    return sets
