"""Which picks to make next: by a given policy, or by the best one that suits the problem's size."""

from __future__ import annotations

import numpy as np

from sspm_baselines.advice.campaign import Campaign
from sspm_baselines.advice.fixed_set import best_set, cheapest_set, ordered, policy_set
from sspm_baselines.planning.anytime import states_left
from sspm_baselines.policies.adaptive_greedy import AdaptiveGreedy
from sspm_baselines.policies.optimal_adaptive import OptimalAdaptive
from sspm_baselines.policies.planner import Planner
from sspm_baselines.policies.runner import PolicyRunner
from sspm_baselines.policies.set_policy import SetPolicy
from sspm_gym.engine.batch import row_numbers
from sspm_gym.errors import InputError
from sspm_gym.problem.remainder import RemainingCapacity
from sspm_gym.problem.traits import Trait
from sspm_gym.utils.draws import Stream, stream_key

# What takes about a second: states of the compiled search, states of the general one, and numbers in a simulation.
_COMPILED_STATES, _GENERAL_STATES, _PLANNER_ENTRIES = 2e6, 1e5, 5e5
_SEARCHED_ITEMS = 200


def optimum_if_quick(campaign: Campaign) -> OptimalAdaptive | None:
    problem, policy = campaign.problem, OptimalAdaptive()
    if Trait.DISCRETE not in problem.traits or problem.n_items > _SEARCHED_ITEMS or problem.objective.foreign:
        return None
    size = max(1.0, row_numbers(problem.instances) / 200, campaign.entries / 20_000)
    ways = problem.model.posterior.most_ways(problem.instances, len(campaign.pending))
    quick = states_left(campaign.state)[0] * ways * size <= _GENERAL_STATES
    if not quick and not campaign.pending:
        quick = policy.optimum(problem).method.work() * (size if problem.objective.sampled else 1) <= _COMPILED_STATES
    try:
        if quick:
            policy.check_midway(problem, campaign.state)
    except InputError:
        return None
    return policy if quick else None


def best_picks(campaign: Campaign, count: int) -> tuple[list[int], str]:
    """The picks, and the name of the policy that chose them."""
    problem, room = campaign.problem, campaign.room
    sure = problem.table.sure and not problem.observe
    if count == 1 and (policy := optimum_if_quick(campaign)):
        return policy_picks(campaign, policy, 1), policy.name
    if problem.target is not None and sure and (found := cheapest_set(campaign)).picks:
        return found.picks[:count], found.policy
    if problem.traits >= {Trait.NO_TARGET, Trait.HEREDITARY} and (count > 1 or sure):
        whole = count == 1 or problem.funds is not None
        found = best_set(campaign, room if whole else room.with_picks(min(count, room.picks)))
        return _best_of(campaign, found.picks, count), found.policy
    work = campaign.entries * min(room.picks, problem.most_picks, 30) * (problem.round_size or 1) ** 3
    plans = count == 1 and work <= _PLANNER_ENTRIES and not (problem.objective.sampled or problem.objective.foreign)
    runner = Planner() if plans else AdaptiveGreedy()
    return policy_picks(campaign, runner, count), runner.name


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
        if picks and while_useful and not state.gains().any():
            break
        policy.check_midway(problem, state)
        item = int(policy.begin(problem, np.array([stream_key(0, Stream.POLICY) + len(picks)]))(state)[0])
        if not state.mask[0, item]:
            raise InputError(f"The policy picks {problem.label(item)}, which is already taken or infeasible.")
        picks.append(item)
    return picks
