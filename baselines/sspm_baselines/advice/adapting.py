"""The result of an adaptive policy from where a campaign stands, once the pending outcomes have come."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sspm_baselines.advice.campaign import Campaign
from sspm_baselines.expectation.estimate import Estimate, sample_mean, walked
from sspm_baselines.expectation.policy_tree import Nodes, walk
from sspm_baselines.policies.runner import PolicyRunner
from sspm_gym.engine.batch import row_numbers
from sspm_gym.engine.state import State
from sspm_gym.problem.problem import Problem
from sspm_gym.problem.traits import Trait
from sspm_gym.utils.draws import Stream, derive_each, stream_key

_ENTRIES, _FEWEST_EPISODES, _FEWEST_CASCADES, _MOST_EPISODES, _SEARCHED_EPISODES = 2e9, 32, 20, 10_000, 200
_MOST_LEAVES, _BATCH_NUMBERS, _ROUND_WAYS = 2**14, 2**22, 256
# A sampled objective has an error of its own, so its episodes stop at these relative errors of the value or the cost.
_SAMPLED_BATCH, _VALUE_ERROR, _COST_ERROR = 200, 0.004, 0.015


class Adapting(NamedTuple):
    """The final value. With a target, also what the further picks cost, and the chance to reach it."""

    policy: str
    value: Estimate
    cost: Estimate | None = None
    reaches: float | None = None


def adapting(campaign: Campaign, policy: PolicyRunner) -> Adapting:
    problem = campaign.problem
    policy.check_midway(problem, campaign.settled.state)
    if (leaves := _listed(campaign, policy)) is not None:
        values, costs, chances = leaves
        value, cost = walked(problem, chances @ values), walked(problem, chances @ costs)
    else:
        values, costs, scores = _played(campaign, policy)
        value, cost, chances = sample_mean(scores), sample_mean(costs), np.full(len(values), 1 / len(values))
    if problem.target is None:
        return Adapting(policy.name, value)
    return Adapting(policy.name, value, cost, min(float(chances @ (values >= campaign.enough)), 1.0))


def _episodes(campaign: Campaign, policy: PolicyRunner) -> int:
    problem = campaign.problem
    most = _MOST_EPISODES if policy.baseline or policy.optimal else _SEARCHED_EPISODES
    if problem.observe:
        # A turn reads only the samples that its cascade touched, so the whole episode reads each a few times.
        return int(np.clip(_ENTRIES / (10 * campaign.entries), _FEWEST_CASCADES, most))
    turns = min(campaign.room.picks, problem.most_picks, 50)
    ways = min(problem.model.posterior.most_ways(problem.instances, (problem.round_size or 1) - 1), _ROUND_WAYS)
    return int(np.clip(_ENTRIES / (campaign.entries * turns * ways), _FEWEST_EPISODES, most))


def _ends(campaign: Campaign, state: State) -> np.ndarray:
    """(2, rows): the value, and the cost of the further picks. A sampled value is worked out on fresh samples."""
    problem, batch = campaign.problem, state.batch
    values = campaign.fresh.evaluate(batch.picks, batch.seen) if problem.sampled and len(state) else state.value
    return np.array([values, state.selected[:, campaign.free] @ problem.prices[campaign.free]])


def _listed(campaign: Campaign, policy: PolicyRunner) -> np.ndarray | None:
    """(3, leaves): the value, the cost and the chance of each leaf of the policy's tree, if they are few."""
    problem, stack = campaign.problem, campaign.problem.instances
    most = min(_MOST_LEAVES, 4 * _episodes(campaign, policy), 4 * _BATCH_NUMBERS // row_numbers(stack))
    at_once = stack.posterior.most_ways(stack, problem.round_size or 1)
    if not policy.deterministic or problem.table.continuous or at_once > _MOST_LEAVES:
        return None

    def choose(nodes: Nodes) -> np.ndarray:
        zeros = np.zeros(len(nodes.state), np.int64)
        if nodes.depth < len(campaign.pending):
            return zeros + campaign.pending[nodes.depth]
        return policy.begin(problem, zeros)(nodes.state)

    leaves = []
    for nodes in walk(campaign.settled.state.repeat(1), choose):
        done = nodes.state.done
        leaves.append(np.vstack([_ends(campaign, nodes.state[done]), nodes.chances[done]]))
        most -= int(done.sum())
        if nodes.depth and (~done).sum() > max(most, 0):
            return None
    return np.hstack(leaves)


def _close_enough(problem: Problem, played: np.ndarray) -> bool:
    figures, error = (played[2], _VALUE_ERROR) if problem.target is None else (played[1], _COST_ERROR)
    mean = sample_mean(figures)
    return bool(len(figures) >= _SAMPLED_BATCH and mean.stderr <= error * mean.value)


def _played(campaign: Campaign, policy: PolicyRunner) -> np.ndarray:
    """(3, episodes): the value, the cost, and a less noisy estimate of the mean value: the sum of expected gains."""
    problem, count = campaign.problem, _episodes(campaign, policy)
    cheap = Trait.EXACT_GAINS in problem.traits or (problem.sampled and not problem.round_size) or problem.observe
    by_gains, parts = problem.target is None and bool(cheap), []
    size = max(8, _BATCH_NUMBERS // row_numbers(problem.instances))
    size = min(size, _SAMPLED_BATCH) if problem.objective.sampled else size
    for first in range(0, count, size):
        numbers, made = np.arange(first, min(first + size, count)), list(campaign.pending)
        state = campaign.settled.state.repeat(len(numbers))
        keys = derive_each(stream_key(0, Stream.EVALUATION), numbers)
        act = policy.begin(problem, derive_each(stream_key(0, Stream.POLICY), numbers))
        since, expected = state.batch.belief.copy(), state.value
        while not state.done.all():
            picks = np.array(made.pop(0) if made else act(state), np.int64) * ~state.done
            expected += state.gain_of(picks) if by_gains else 0
            state.play(picks, keys, np.empty(len(picks)), since)
        ends = _ends(campaign, state)
        parts.append(np.vstack([ends, ends[0] + (expected - state.value) * by_gains]))
        if problem.objective.sampled and _close_enough(problem, np.hstack(parts)):
            break
    return np.hstack(parts)
