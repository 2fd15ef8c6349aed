"""The search for the best fixed set to add to a campaign. It counts its steps, so that advice repeats."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from sspm_baselines.advice.campaign import Campaign, as_given
from sspm_baselines.exact.integer import IntegerProgram
from sspm_baselines.exact.priced_set import best_addition
from sspm_baselines.expectation.product_form import layers_of
from sspm_baselines.greedy.greedy_set import greedy_steps, grown
from sspm_baselines.policies.set_policy import SetPolicy
from sspm_baselines.utils import work
from sspm_gym.constraints.ledger import tolerance
from sspm_gym.engine.state import State
from sspm_gym.errors import InputError, TooLargeError
from sspm_gym.problem.problem import Problem
from sspm_gym.problem.remainder import RemainingCapacity, after
from sspm_gym.problem.traits import FIXED_SETS, Trait

OPTIMAL, GREEDY = "optimal-nonadaptive", "nonadaptive-greedy"
# The branches that a search may open on a small problem, and how many array entries take as long as one branch.
_BRANCHES, _ENTRIES_OF_A_BRANCH = 20_000, 30_000
_SOLVER_WORK, _SOLVER_OFFERS = 10 * work.SECOND, 30_000
_PASSES, _MANY_PICKS, _CLOSE = 20, 20, 1.1
_SEARCH_WORK = 7 * work.SECOND


class FixedSet(NamedTuple):
    """The picks, the largest gain first, what each adds, and the name of the way that they were found."""

    picks: list[int]
    gains: list[float]
    policy: str

    @property
    def gain(self) -> float:
        return sum(self.gains)

    @property
    def proved(self) -> bool:
        return self.policy == OPTIMAL


def ordered(campaign: Campaign, picks: list[int], policy: str) -> FixedSet:
    if Trait.HEREDITARY not in campaign.problem.traits:  # another order may not be allowed
        return FixedSet(picks, campaign.gains_along(picks), policy)
    anything = RemainingCapacity.of_any(len(picks), campaign.problem.n_items)
    steps = list(greedy_steps(anything, campaign.chosen, np.sort(np.array(picks, np.int64))))
    return FixedSet([item for item, _ in steps], [gain for _, gain in steps], policy)


def best_set(
    campaign: Campaign, room: RemainingCapacity, effort: float = 1.0, items: np.ndarray | None = None
) -> FixedSet:
    """Among `items`, or all that are free: by the solver, by branch and bound, or by greedy and swaps."""
    chosen, branches = campaign.chosen, effort * _branches(campaign, room)
    if items is None and effort and room.picks > 3:
        funds = None if math.isinf(room.funds) else room.funds - float(tolerance(np.array(room.funds)))
        if picks := _by_solver(campaign, effort, budget=room.picks, funds=funds, target=None):
            return ordered(campaign, picks, OPTIMAL)
    items = campaign.free if items is None else items
    if Trait.HEREDITARY not in campaign.problem.traits:
        return ordered(campaign, grown(room, chosen, items, [])[0], GREEDY)
    if not len(items := items[room.fits(items)]):
        return FixedSet([], [], OPTIMAL)
    # Gains that were averaged over a sample of the outcomes prove nothing.
    provable, size = _ways(campaign, room) <= campaign.ways, min(room.picks, campaign.problem.most_picks)
    if not provable and branches < size and math.isinf(room.funds):
        steps = list(greedy_steps(room, chosen, items))
        return FixedSet([item for item, _ in steps], [gain for _, gain in steps], GREEDY)
    # A search for many picks ends only if its bound is close, which a short one shows.
    picks, proved = best_addition(room, chosen, items, branches=branches / 10 if size > _MANY_PICKS else branches)
    hopeful = len(picks) <= _MANY_PICKS or proved.upper < _CLOSE * proved.lower
    if size > _MANY_PICKS and provable and hopeful and not proved.finished:
        picks, proved = best_addition(room, chosen, items, branches=branches)
    if proved.finished and provable:
        return ordered(campaign, picks, OPTIMAL)
    best = picks, proved.lower
    if math.isfinite(room.funds):
        best = max(best, grown(room, chosen, items, [int(items[chosen.gains(items).argmax()])]), key=lambda s: s[1])
    swapped = _swapped(campaign, room, items, *best, branches)
    return ordered(campaign, swapped, f"{GREEDY} with swaps" if branches >= len(picks) else GREEDY)


def _ways(campaign: Campaign, room: RemainingCapacity) -> float:
    problem = campaign.problem
    if campaign.closed_form or problem.observe:
        return 1.0
    picks = len(campaign.pending) + min(room.picks, problem.most_picks) - 1
    return problem.model.posterior.most_ways(problem.instances, min(picks, 30))


def _branches(campaign: Campaign, room: RemainingCapacity) -> float:
    # A sampled objective packs 64 samples in a number.
    entries = campaign.entries * (16 if campaign.problem.objective.sampled else 1)
    branches = _BRANCHES / (1 + entries * min(_ways(campaign, room), campaign.ways) / _ENTRIES_OF_A_BRANCH)
    return min(branches, _SEARCH_WORK / (_layer_entries(campaign) + 1))


def greedy_work(campaign: Campaign, room: RemainingCapacity) -> float:
    """About how many operations `best_set` spends on greedy, which does not count its own."""
    known, picks = campaign.state.batch.known(), min(room.picks, campaign.problem.most_picks)
    each = 50 * (campaign.entries + campaign.model_entries) + 10 * picks * (known.memory.size + known.belief.size)
    return min(_ways(campaign, room), campaign.ways) * each + 20 * _layer_entries(campaign)


def _layer_entries(campaign: Campaign) -> int:
    """The size of the product form, which may be far larger than the objective's own arrays."""
    layers = None if campaign.sure or not campaign.closed_form else layers_of(campaign.left)
    return 0 if layers is None else int(layers.chances.nnz)


def _swapped(
    campaign: Campaign, room: RemainingCapacity, items: np.ndarray, picks: list[int], gain: float, effort: float
) -> list[int]:
    """Drop each pick in turn and let greedy fill its place, for as long as that helps."""
    unchanged = 0
    while unchanged < len(picks) and (effort := effort - len(picks)) >= 0:
        first, *kept = picks
        other, its_gain = grown(room, campaign.chosen, items[items != first], kept)
        other, its_gain = grown(room, campaign.chosen, items, other) if its_gain > gain else (other, its_gain)
        better = its_gain > gain * (1 + 1e-9)
        picks, gain, unchanged = (other, its_gain, 0) if better else ([*kept, first], gain, unchanged + 1)
    return picks


def _by_solver(campaign: Campaign, effort: float, **limits: float | None) -> list[int] | None:
    """The best set under these limits, if outcomes are sure and the solver proves it within its budget."""
    if not IntegerProgram.can_solve(campaign.problem) or campaign.entries > 10 * _SOLVER_OFFERS:
        return None
    try:
        problem = _as_expected(campaign).replace(round_size=None, **limits)
    except InputError:
        # Nothing fits, or the pending picks reach the target.
        return None
    if not IntegerProgram.suits(problem):
        return None
    solver = IntegerProgram(problem)
    proved = work.attempt(effort * _SOLVER_WORK, solver.solve)
    return solver.best_found if proved and proved.finished else None


def _as_expected(campaign: Campaign) -> Problem:
    """The problem that is left if each pending pick shows its likeliest outcome, given those before it."""
    problem, shown = campaign.left, dict[int, float]()
    for item in campaign.pending:
        problem = problem.excusing(item) if campaign.problem.excused else problem
        state = State(problem, as_given(problem, shown))
        chances = problem.model.posterior.chances_of(state.instances, state.batch.known(), np.array([item]))
        shown[item] = problem.table.values[item, chances.argmax()]
    return after(problem, as_given(problem, shown))


def cheapest_set(campaign: Campaign, effort: float = 1.0) -> FixedSet:
    """The cheapest set found whose expected value reaches the target, or else comes as near as any can."""
    if picks := _by_solver(campaign, effort):
        return ordered(campaign, picks, OPTIMAL)
    picks, need = greedy_to_target(campaign)
    if not picks:
        return FixedSet([], [], OPTIMAL)
    room, branches = campaign.room, effort * _branches(campaign, campaign.room)
    # Each pass looks for the best set that costs less than the last. That needs enough branches to complete a set.
    passes = _PASSES * (len(picks) * _PASSES <= branches)
    while True:
        picks = _without_spares(campaign, picks, need) if len(picks) ** 2 <= 10 * branches else picks
        if passes <= 0:
            return ordered(campaign, picks, GREEDY)
        cost = float(room.prices[picks].sum())
        cheaper = room.with_funds(cost * (1 - 1e-9) - tolerance(campaign.spent + cost))
        other, proved = best_addition(cheaper, campaign.chosen, campaign.free, branches=branches / 4)
        if proved.lower < need:
            exact = proved.upper < need and _ways(campaign, room.with_picks(len(picks) + 1)) <= campaign.ways
            return ordered(campaign, picks, OPTIMAL if exact else GREEDY)
        picks, passes = other, passes - (1 if proved.finished else _PASSES // 4)


def greedy_to_target(campaign: Campaign) -> tuple[list[int], float]:
    """Greedy's set, and the gain that any other must match: what the target needs, or the most that can be had."""
    pending = sum(campaign.gains_along(campaign.pending, campaign.empty))
    need, picks, total = float(campaign.enough - campaign.state.value[0] - pending), list[int](), 0.0
    for item, gain in greedy_steps(campaign.room, campaign.chosen, campaign.free):
        if total >= need or gain <= 0:
            break
        picks.append(item)
        total += gain
    return picks, min(need, sum(campaign.gains_along(picks))) * (1 - 1e-12)


def _without_spares(campaign: Campaign, picks: list[int], need: float) -> list[int]:
    for item in sorted(picks, key=lambda each: -campaign.problem.prices[each]):
        if sum(campaign.gains_along(others := [each for each in picks if each != item])) >= need:
            picks = others
    return picks


def policy_set(campaign: Campaign, policy: SetPolicy, most: int | None = None) -> list[int]:
    """What a non-adaptive policy adds, planning from what was seen: all its picks, or a plan for `most` of them."""
    problem, room = campaign.problem, campaign.room
    room = room.with_picks(min(most or room.picks, room.picks))
    if policy.name in (GREEDY, OPTIMAL) and (found := _in_place_of(campaign, policy, room)) is not None:
        return found
    policy.check_kind(problem)
    if campaign.pending and not problem.table.sure:
        campaign.notes.append(f"{policy.name} planned as if each pending pick showed its likeliest outcome.")
    left = _as_expected(campaign)
    left = left if most is None else left.replace(budget=room.picks)
    policy.check(left)
    if Trait.HEREDITARY not in problem.traits:
        return policy.items(left)
    # A place that a pending failure would give back is not free yet.
    return [item for item in policy.items(left) if campaign.state.mask[0, item]]


def _in_place_of(campaign: Campaign, policy: SetPolicy, room: RemainingCapacity) -> list[int] | None:
    """The greedy or the best set, where the policy would refuse: with pending picks, or an unknown episode length."""
    problem = campaign.problem
    unknown_length = not (problem.traits >= FIXED_SETS or campaign.sure)
    if problem.target is not None:
        if not unknown_length:
            return None
        return _proved(cheapest_set(campaign)) if policy.searches else greedy_to_target(campaign)[0]
    if not (campaign.pending or unknown_length):
        return None
    if not policy.searches:
        return grown(room, campaign.chosen, campaign.free, [])[0]
    if unknown_length:
        return _proved(best_set(campaign, room))
    policy.check(campaign.left.replace(budget=room.picks))
    return best_addition(room, campaign.chosen, campaign.free)[0]


def _proved(found: FixedSet) -> list[int]:
    if not found.proved:
        raise TooLargeError(f"The search for {OPTIMAL} is too large here. Name no policy, for the best set found.")
    return found.picks
