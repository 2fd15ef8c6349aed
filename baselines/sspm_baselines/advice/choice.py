"""Which picks to make next: by a given policy, or by the best one that suits the problem's size."""

from __future__ import annotations

import math

import numpy as np

from sspm_baselines.advice.campaign import Campaign
from sspm_baselines.advice.fixed_set import (
    GREEDY,
    FixedSet,
    best_set,
    cheapest_set,
    greedy_to_target,
    ordered,
    policy_set,
)
from sspm_baselines.planning.anytime import states_left
from sspm_baselines.policies.adaptive_greedy import AdaptiveGreedy
from sspm_baselines.policies.optimal_adaptive import OptimalAdaptive
from sspm_baselines.policies.planner import Planner
from sspm_baselines.policies.runner import PolicyRunner
from sspm_baselines.policies.set_policy import SetPolicy
from sspm_baselines.utils import work
from sspm_baselines.utils.ties import rounded
from sspm_gym.engine.batch import row_numbers
from sspm_gym.errors import InputError
from sspm_gym.problem.remainder import RemainingCapacity
from sspm_gym.problem.traits import Trait
from sspm_gym.utils.draws import Stream, stream_key

# The sizes up to which an exact search usually takes a second or two: states of the compiled search, and of the
# general one. A search that seems up to _WORTH_A_TRY times as large gets a short try.
_COMPILED_STATES, _GENERAL_STATES, _WORTH_A_TRY, _SEARCHED_ITEMS = 2e6, 1e5, 5, 200
_SEARCH_WORK, _SHORT_TRY, _PICK_WORK = 8 * work.SECOND, 0.15, 3 * work.SECOND
# Past this many numbers in one simulation, the planner would surely run out of work.
_PLANNER_ENTRIES = 5e5


def optimum_if_quick(campaign: Campaign, most_work: float = _SEARCH_WORK) -> OptimalAdaptive | None:
    """The optimal policy, if its search from here ends within the budget of work. It remembers what it solved."""
    problem, policy = campaign.problem, OptimalAdaptive()
    if Trait.DISCRETE not in problem.traits or problem.n_items > _SEARCHED_ITEMS or problem.objective.foreign:
        return None

    def solved() -> bool:
        size = max(1.0, row_numbers(problem.instances) / 200, campaign.entries / 20_000)
        ways = problem.model.posterior.most_ways(problem.instances, len(campaign.pending))
        seems = states_left(campaign.state)[0] * ways * size / _GENERAL_STATES
        if seems > 1 and not campaign.pending:
            states = work.attempt(most_work / 3, lambda: policy.optimum(problem).method.work()) or math.inf
            seems = min(seems, states * (size if problem.objective.sampled else 1) / _COMPILED_STATES)
        share = 1 if seems <= 1 else _SHORT_TRY * (seems <= _WORTH_A_TRY)
        return bool(share and work.attempt(share * most_work, lambda: in_turn(campaign, policy, 1)))

    try:
        return policy if work.attempt(most_work, solved) else None
    except InputError:
        return None


def best_picks(campaign: Campaign, count: int) -> tuple[list[int], str]:
    """The picks, and the name of the policy that chose them."""
    picks, name = _searched_picks(campaign, count)
    # A search must pick now, so it may pass the time until the pending outcomes with a cheap pick that adds nothing.
    if campaign.pending and not campaign.state.gain_of(np.array(picks[:1]))[0] and campaign.state.gains().any():
        return policy_picks(campaign, greedy := AdaptiveGreedy(), count), greedy.name
    return picks, name


def _searched_picks(campaign: Campaign, count: int) -> tuple[list[int], str]:
    problem, room = campaign.problem, campaign.room
    if count == 1 and (policy := optimum_if_quick(campaign)):
        return policy_picks(campaign, policy, 1), policy.name
    if problem.target is not None and campaign.sure and (found := cheapest_set(campaign)).picks:
        found = sure_way(campaign, found)[0]
        return found.picks[:count], found.policy
    if problem.traits >= {Trait.NO_TARGET, Trait.HEREDITARY} and (count > 1 or campaign.sure):
        whole = count == 1 or problem.funds is not None
        found = best_set(campaign, room if whole else room.with_picks(min(count, room.picks)))
        return _best_of(campaign, found.picks, count), found.policy
    entries = campaign.entries * min(room.picks, problem.most_picks, 30) * (problem.round_size or 1) ** 3
    plans = count == 1 and entries <= _PLANNER_ENTRIES and not (problem.objective.sampled or problem.objective.foreign)
    if plans and (picks := work.attempt(_PICK_WORK, lambda: policy_picks(campaign, Planner(), 1))):
        return picks, Planner().name
    greedy = AdaptiveGreedy()
    if count == 1 or Trait.HEREDITARY not in problem.traits:
        return policy_picks(campaign, greedy, count), greedy.name
    if picks := work.attempt(_PICK_WORK, lambda: policy_picks(campaign, greedy, count)):
        return picks, greedy.name
    return greedy_to_target(campaign)[0][:count] or policy_picks(campaign, greedy, 1), GREEDY


def sure_way(campaign: Campaign, found: FixedSet) -> tuple[FixedSet, float]:
    """The cheaper way to a target, by the set or by greedy if outcomes are sure, and its cost with full rounds."""
    problem, ways = campaign.problem, [found]
    if campaign.sure and (problem.round_size or not found.proved):
        ways.append(FixedSet(likely_picks(campaign, greedy := AdaptiveGreedy(), problem.n_items), [], greedy.name))

    def cost(picks: list[int]) -> float:
        spare = -(len(campaign.pending) + len(picks)) % (problem.round_size or 1)
        others = np.setdiff1d(campaign.free[campaign.room.fits(campaign.free)], picks)
        return float(problem.prices[picks].sum() + np.sort(problem.prices[others])[:spare].sum())

    return min(((way, cost(way.picks)) for way in ways), key=lambda pair: rounded(np.array(pair[1])))


def likely_picks(campaign: Campaign, policy: PolicyRunner, most: int) -> list[int]:
    """The policy's next picks if each pick, pending ones too, at once shows its likeliest outcome."""
    state, picks = campaign.settled.state.repeat(1), list[int]()
    stack, act, waiting = state.instances, policy.begin(campaign.problem, np.zeros(1, np.int64)), campaign.pending
    while len(picks) < most + len(waiting) and not state.done[0]:
        picks.append(waiting[len(picks)] if len(picks) < len(waiting) else int(act(state)[0]))
        chances = stack.posterior.chances_of(stack, state.batch.known(), item := np.array(picks[-1:]))
        state.reveal(item, campaign.problem.table.values[item, chances.argmax()])
    return picks[len(waiting) :]


def _best_of(campaign: Campaign, picks: list[int], count: int) -> list[int]:
    """Under funds, a round is taken from a plan for all the funds, so that it leaves later rounds their share."""
    if len(picks) <= count or Trait.HEREDITARY not in campaign.problem.traits:
        return picks[:count]
    room = RemainingCapacity.of_any(count, campaign.problem.n_items)
    return best_set(campaign, room, items=np.array(picks)).picks


def policy_picks(campaign: Campaign, policy: PolicyRunner, count: int) -> list[int]:
    problem = campaign.problem
    if not isinstance(policy, SetPolicy):
        return in_turn(campaign, policy, count, while_useful=problem.target is not None)
    if count == 1:
        picks = policy_set(campaign, policy)[:1]
    elif problem.funds is None and problem.target is None:
        picks = ordered(campaign, policy_set(campaign, policy, count), policy.name).picks
    else:
        picks = _best_of(campaign, ordered(campaign, policy_set(campaign, policy), policy.name).picks, count)
    return picks or in_turn(campaign, AdaptiveGreedy(), 1)


def in_turn(campaign: Campaign, policy: PolicyRunner, count: int, while_useful: bool = False) -> list[int]:
    """An adaptive policy makes each pick with the earlier ones pending."""
    problem, picks = campaign.problem, list[int]()
    while len(picks) < count and not (state := campaign.state_with(picks)).done[0]:
        if picks:
            work.spend(2 * work.of_gains(state))
        if picks and while_useful and not state.gains().any():
            break
        policy.check_midway(problem, state)
        item = int(policy.begin(problem, np.array([stream_key(0, Stream.POLICY) + len(picks)]))(state)[0])
        if not state.mask[0, item]:
            raise InputError(f"The policy picks {problem.label(item)}, which is already taken or infeasible.")
        picks.append(item)
    return picks
