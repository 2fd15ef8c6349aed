"""The choices and the figures behind `advise` and `recommend`, for one campaign."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np

from sspm_baselines.advice.adapting import Adapting, adapting, quick_greedy
from sspm_baselines.advice.campaign import Campaign
from sspm_baselines.advice.choice import best_picks, optimum_if_quick, policy_picks, sure_way
from sspm_baselines.advice.curve import Point, by_funds, limits, points_at
from sspm_baselines.advice.distribution import SetEvaluator, ValueDistribution
from sspm_baselines.advice.fixed_set import GREEDY, FixedSet, best_set, cheapest_set, greedy_work, ordered, policy_set
from sspm_baselines.bounds.first_spreads import spreads_bound
from sspm_baselines.bounds.upper import upper_bound
from sspm_baselines.evaluation.lookup import as_policy, named
from sspm_baselines.expectation.estimate import Estimate, computed
from sspm_baselines.policies.adaptive_greedy import AdaptiveGreedy
from sspm_baselines.policies.runner import PolicyRunner
from sspm_baselines.policies.set_policy import SetPolicy
from sspm_baselines.report.formats import money
from sspm_baselines.utils import work
from sspm_gym.problem.traits import MOST_LISTED_WAYS

Curve = list[dict[str, float]]

_SMALL_GRAPH = 100
_CURVE_WORK, _ADAPTING_WORK = 3 * work.SECOND, 3 * work.SECOND


class Adviser:
    """Judges picks by the problem's objective. `policy` is the user's choice, or None for the best that is quick."""

    def __init__(self, campaign: Campaign, policy: Any = None) -> None:
        self.campaign, self.problem = campaign, campaign.problem
        self.name, given = next(iter(named([policy or "default"]).items()))
        self.policy = None if policy is None else as_policy(given)
        self._fixed = self.policy if isinstance(self.policy, SetPolicy) else None
        self.value, self.target, self.enough = float(campaign.state.value[0]), self.problem.target, campaign.enough

    def require_a_pick(self) -> None:
        campaign, state = self.campaign, self.campaign.state
        if state.done[0]:
            raise campaign.no_pick(campaign.why_over(), self.value)
        if campaign.pending and self.target is not None and not state.gains().any():
            raise campaign.no_pick("No further pick can help, whatever the pending ones show.", self.value, done=False)

    def next_picks(self, count: int, search: bool) -> tuple[list[int], str]:
        """The picks, and the name of who chose them. With no policy and no `search`, that is greedy."""
        if self.policy is not None:
            return policy_picks(self.campaign, self.policy, count), self.name
        if search:
            return best_picks(self.campaign, count)
        return policy_picks(self.campaign, greedy := AdaptiveGreedy(), count), greedy.name

    def next_gains(self, items: list[int]) -> tuple[list[float], str, np.ndarray]:
        """Each pick's gain given those before it, their method, and every item's gain in the last one's place."""
        campaign, problem, before = self.campaign, self.problem, len(self.campaign.pending) + len(items) - 1
        ways, method = problem.model.posterior.most_ways(problem.instances, before), computed(problem, 0).method
        if problem.target is not None or not before:
            last = campaign.state_with(items[:-1]).gains()[0]
            gains = [campaign.state_with(items[:j]).gain_of(np.array([items[j]]))[0] for j in range(len(items) - 1)]
            listed = not before or ways <= MOST_LISTED_WAYS
            return [*map(float, gains), float(last[items[-1]])], method if listed else "sampled", last
        last = np.zeros(problem.n_items)
        last[campaign.free] = campaign.chosen_with(items[:-1]).gains(campaign.free)
        return self.gains_along(items), method if campaign.closed_form or ways <= campaign.ways else "sampled", last

    def gains_along(self, picks: list[int]) -> list[float]:
        return self.campaign.gains_along(picks)

    def best_set(self, effort: float = 1.0) -> FixedSet:
        campaign = self.campaign
        if self._fixed is not None:
            return ordered(campaign, policy_set(campaign, self._fixed), self.name)
        if self.target is None:
            return best_set(campaign, campaign.room, effort)
        found, prices = cheapest_set(campaign, effort), self.problem.prices
        # Adaptive greedy caps its gains at the target, so with sure outcomes its picks may be a cheaper set.
        other = sure_way(campaign, found)[0].picks
        return ordered(campaign, other, GREEDY) if prices[other].sum() < prices[found.picks].sum() - 1e-9 else found

    def work_of_a_search(self) -> float:
        """About how many operations a variant of the problem takes to build and to search with little effort."""
        return 6 * greedy_work(self.campaign, self.campaign.room)

    def with_curves(self, found: FixedSet) -> tuple[FixedSet, Curve, Curve]:
        """The set without picks that add nothing, and the best values found under lower and under higher limits."""
        campaign = self.campaign
        afresh = found.proved or (self._fixed is None and by_funds(campaign))
        (*lower, top), higher = limits(campaign, found.picks)
        with work.limited(_CURVE_WORK):
            points = points_at(campaign, lower, found, afresh)
        # A heuristic search may find a better set under a lower limit.
        if self._fixed is None and self.target is None and points and points[-1].gain > found.gain * (1 + 1e-9):
            found = ordered(campaign, points[-1].picks, found.policy)
        size = np.flatnonzero(np.array(found.gains) > 1e-12 * found.gain).max(initial=-1) + 1
        if size < len(found.picks) and self.target is None:
            campaign.notes.append("Some of what may be spent is left over, since no further pick would add anything.")
        found = found._replace(picks=found.picks[:size], gains=found.gains[:size])
        curve = _valued(self._evaluator, [*points, Point(top, found.picks, found.gain)])
        if not higher:
            return found, curve, []
        wider = campaign.with_memory_for(**{"funds" if by_funds(campaign) else "budget": higher[-1]})
        with work.limited(_CURVE_WORK / 2):
            points = points_at(wider, higher, found, afresh)
        return found, curve, _valued(self._evaluator if wider is campaign else SetEvaluator(wider), points)

    @cached_property
    def _evaluator(self) -> SetEvaluator:
        return SetEvaluator(self.campaign)

    def distribution(self, picks: list[int]) -> ValueDistribution:
        """Of any set, also one that the limits do not allow."""
        size = len(self.campaign.seen) + len(self.campaign.pending) + len(picks)
        if size <= self.problem.most_picks:
            return self._evaluator.distribution(picks)
        return SetEvaluator(self.campaign.with_memory_for(budget=size, funds=None)).distribution(picks)

    @cached_property
    def adaptive(self) -> PolicyRunner:
        """The policy that a fixed set is compared with."""
        if self.policy is not None and self._fixed is None:
            return self.policy
        return optimum_if_quick(self.campaign.settled) or AdaptiveGreedy()

    def adapted(self, found: FixedSet, distribution: ValueDistribution) -> Adapting:
        """The result of adapting. Keeping to the set is one way to adapt, so it stands in where that is better."""
        campaign, turns = self.campaign, len(found.picks) + len(self.campaign.pending)
        own = self.adaptive is self.policy
        if own and not self.adaptive.baseline:
            return adapting(campaign, self.adaptive, turns)._replace(policy=self.name)
        if self.adaptive.optimal:
            if optimum := work.attempt(2 * _ADAPTING_WORK, lambda: adapting(campaign, self.adaptive, turns)):
                return optimum
            self.adaptive = AdaptiveGreedy()
        kept = self.as_fixed(found, distribution)
        if campaign.sure:
            return kept
        self.adaptive = self.adaptive if own else quick_greedy(campaign, turns, _ADAPTING_WORK)
        adapted = work.attempt(math.inf if own else _ADAPTING_WORK, lambda: adapting(campaign, self.adaptive, turns))
        if adapted is None:
            campaign.notes.append("Adapting was too slow to simulate here, so its figures are those of the fixed set.")
            return kept
        if adapted.on_own_samples:
            # The set is valued on those samples too, so that their bias cancels in the difference.
            value = self.value + sum(campaign.gains_along(campaign.pending, campaign.empty)) + found.gain
            error = math.hypot(adapted.value.stderr, kept.value.stderr)
            adapted = adapted._replace(value=Estimate(kept.value.value + adapted.value.value - value, error, "sampled"))
        return kept if self.target is None and adapted.value.value < kept.value.value else adapted

    def as_fixed(self, found: FixedSet, distribution: ValueDistribution) -> Adapting:
        """The result of keeping to the set. On the way to a target, its last round must be filled."""
        if self.target is None:
            return Adapting(found.policy, distribution.value)
        cost, price = sure_way(self.campaign, found)[1], float(self.problem.prices[found.picks].sum())
        if cost > price * (1 + 1e-9):
            self.campaign.notes.append(
                f"A round has {self.problem.round_size} picks, and the last must be filled too. "
                f"That brings the cost from {money(price)} to {money(cost)}."
            )
        return Adapting(found.policy, distribution.value, Estimate(cost), distribution.chance_of(self.enough))

    def bound(self, found: FixedSet, adapted: Adapting) -> dict[str, Any]:
        """An upper bound on every policy's value, or with a target on minus its cost."""
        campaign, problem = self.campaign, self.problem
        best = adapted.value if adapted.cost is None else adapted.cost
        if self.adaptive.optimal and best.exact:
            return {"value": best.value if adapted.cost is None else -best.value, "method": "the optimum"}
        if problem.observe == "cascade" and problem.target is None and problem.n_items > _SMALL_GRAPH:
            # The problem that is left would draw all its samples again.
            bound = spreads_bound(campaign.settled.state, problem.most_picks - len(campaign.seen))
        else:
            bound = upper_bound(campaign.left)
        # There the pending picks are still to be paid for.
        paid = 0.0 if problem.target is None else float(problem.prices[campaign.pending].sum())
        return {"value": min(bound.value + paid, 0.0) if paid else bound.value, "method": bound.method}


def _valued(evaluator: SetEvaluator, points: list[Point]) -> Curve:
    """The largest set is evaluated first, which also gives the value of each of its prefixes."""
    return [{"limit": point.limit, "value": evaluator.mean(point.picks)} for point in points[::-1]][::-1]
