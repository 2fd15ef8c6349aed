"""The result of an adaptive policy from where a campaign stands, once the pending outcomes have come."""

from __future__ import annotations

import math
from functools import partial
from itertools import islice
from typing import NamedTuple

import numpy as np

from sspm_baselines.advice.campaign import Campaign
from sspm_baselines.advice.seed_sets import no_seeds
from sspm_baselines.expectation.estimate import Estimate, sample_mean, walked
from sspm_baselines.expectation.policy_tree import Nodes, walk
from sspm_baselines.expectation.set_values import set_after
from sspm_baselines.greedy.greedy_set import greedy_steps
from sspm_baselines.greedy.lazy_heap import heaps_suit
from sspm_baselines.policies.adaptive_greedy import AdaptiveGreedy
from sspm_baselines.policies.runner import Actor, PolicyRunner
from sspm_baselines.utils import work
from sspm_gym.engine.batch import row_numbers
from sspm_gym.engine.history import admit_if_excused
from sspm_gym.engine.state import State
from sspm_gym.problem.problem import Problem
from sspm_gym.problem.remainder import RemainingCapacity
from sspm_gym.problem.traits import MOST_LISTED_WAYS, Trait
from sspm_gym.utils.draws import Stream, derive_each, stream_key

_WORK, _FEWEST_EPISODES, _ENOUGH_EPISODES, _MOST_EPISODES, _SEARCHED_EPISODES = 2 * work.SECOND, 4, 32, 10_000, 200
_MOST_LEAVES, _BATCH_NUMBERS, _ROUND_WAYS = 2**14, 2**22, 128
# Episodes stop at this relative error of the value or of the cost. A sampled objective has an error of its own, so
# with one, a larger error will do.
_BATCH, _SAMPLED_BATCH, _VALUE_ERROR, _COST_ERROR, _IF_SAMPLED = 1000, 200, 0.0005, 0.002, 8


class Adapting(NamedTuple):
    """The final value. With a target, also what the further picks cost, and the chance to reach it."""

    policy: str
    value: Estimate
    cost: Estimate | None = None
    reaches: float | None = None
    # The value is a sum of gains on the samples that chose the picks, which flatters it.
    on_own_samples: bool = False


class GreedyByRounds(PolicyRunner):
    """Fills each round by lazy greedy, with gains that no target caps.

    It stands in for adaptive greedy where that is slow: in large rounds, and on the way to a target in a cascade.
    """

    baseline = True

    def begin(self, problem: Problem, keys: np.ndarray) -> Actor:
        queues: list[list[int]] = [[] for _ in keys]

        def act(state: State) -> np.ndarray:
            for row in np.flatnonzero(~state.done):
                queues[row] = queues[row] or self._round(problem, state[row])
            return np.array([queue.pop(0) if queue else 0 for queue in queues])

        return act

    def _round(self, problem: Problem, state: State) -> list[int]:
        pending, size = np.flatnonzero(state.pending[0]).tolist(), problem.round_size or 1
        chosen = no_seeds(state) if problem.observe else set_after(state, _ROUND_WAYS)
        for item in pending:
            chosen = chosen.plus(item)
        shown = np.setdiff1d(np.flatnonzero(state.selected[0]), [*pending, *dict(problem.installed)])
        room = RemainingCapacity.of(problem, dict(zip(shown.tolist(), state.outcomes[0, shown], strict=True)), pending)
        steps = greedy_steps(room, chosen, np.flatnonzero(state.mask[0]))
        return [item for item, _ in islice(steps, size - len(pending) % size)]


def quick_greedy(campaign: Campaign, turns: int, most_work: float) -> PolicyRunner:
    """The greedy policy that can play enough episodes of about so many `turns` with this much work."""
    problem, greedy = campaign.problem, AdaptiveGreedy()
    slow = _ENOUGH_EPISODES * turns * _work_of_a_turn(campaign, greedy, turns) > most_work
    quicker = (problem.round_size or (problem.observe and problem.target)) and Trait.HEREDITARY in problem.traits
    return GreedyByRounds() if slow and quicker else greedy


def adapting(campaign: Campaign, policy: PolicyRunner, turns: int) -> Adapting:
    """An episode has about so many `turns`. Under a budget of work, it plays the episodes that the budget allows."""
    problem, turns = campaign.problem, max(turns, 1)
    policy.check_midway(problem, campaign.settled.state)
    each = _work_of_a_turn(campaign, policy, turns)
    most = _MOST_EPISODES if policy.baseline or policy.optimal else _SEARCHED_EPISODES
    count, by_gains = int(np.clip(_WORK / (each * turns), _ENOUGH_EPISODES, most)), False
    if (leaves := _listed(campaign, policy, 4 * count)) is not None:
        values, costs, chances = leaves
        value, cost = walked(problem, chances @ values), walked(problem, chances @ costs)
    else:
        cheap = Trait.EXACT_GAINS in problem.traits or (problem.sampled and not problem.round_size) or problem.observe
        by_gains = problem.target is None and bool(cheap) and not isinstance(policy, GreedyByRounds)
        values, costs, scores = _played(campaign, policy, count, each, turns, by_gains)
        value, cost, chances = sample_mean(scores), sample_mean(costs), np.full(len(values), 1 / len(values))
    if problem.target is None:
        return Adapting(policy.name, value, on_own_samples=by_gains and bool(problem.observe))
    return Adapting(policy.name, value, cost, min(float(chances @ (values >= campaign.enough)), 1.0))


def _work_of_a_turn(campaign: Campaign, policy: PolicyRunner, turns: int) -> float:
    """About how many operations a turn of one episode takes."""
    problem, entries, row = campaign.problem, campaign.entries, row_numbers(campaign.problem.instances)
    size, by_rounds = problem.round_size or 1, isinstance(policy, GreedyByRounds)
    if problem.observe and (by_rounds or (problem.target is None and size == 1)):
        # A turn reads only the samples that its cascade touched, so the whole episode reads each a few times.
        return 10 * entries / max(turns, 1) + 10 * row + 50 * work.CALL * by_rounds
    if by_rounds:
        return _ROUND_WAYS * (row / 3 + 50 * entries / problem.n_items) + entries / size + 50 * work.CALL
    if problem.observe:
        # A gain that a target caps is found by simulating cascades forwards.
        return entries * (1 if problem.target is None else 20)
    ways = problem.model.posterior.most_ways(problem.instances, size - 1)
    ways = ways if ways <= MOST_LISTED_WAYS else 2 * _ROUND_WAYS
    return (
        ways
        * (entries + row + 3 * campaign.model_entries)
        * (0.2 if policy.baseline and heaps_suit(problem, campaign.settled.state) else 1)
    )


def _ends(campaign: Campaign, state: State) -> np.ndarray:
    """(2, rows): the value, and the cost of the further picks. A sampled value is worked out on fresh samples."""
    problem, batch = campaign.problem, state.batch
    values = campaign.fresh.evaluate(batch.picks, batch.seen) if problem.sampled and len(state) else state.value
    return np.array([values, state.selected[:, campaign.free] @ problem.prices[campaign.free]])


def _listed(campaign: Campaign, policy: PolicyRunner, most: int) -> np.ndarray | None:
    """(3, leaves): the value, the cost and the chance of each leaf of the policy's tree, if they are few."""
    problem, stack = campaign.problem, campaign.problem.instances
    most = min(_MOST_LEAVES, most, 4 * _BATCH_NUMBERS // row_numbers(stack))
    at_once = stack.posterior.most_ways(stack, problem.round_size or 1)
    if (
        not policy.deterministic
        or problem.table.continuous
        or at_once > _MOST_LEAVES
        or isinstance(policy, GreedyByRounds)
    ):
        return None

    def choose(nodes: Nodes) -> np.ndarray:
        zeros = np.zeros(len(nodes.state), np.int64)
        if nodes.depth < len(campaign.pending):
            return zeros + admit_if_excused(problem, nodes.state.batch, campaign.pending[nodes.depth])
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
    error *= _IF_SAMPLED if problem.objective.sampled else 1
    return bool(len(figures) >= _SAMPLED_BATCH and (mean := sample_mean(figures)).stderr <= error * mean.value)


def _played(
    campaign: Campaign, policy: PolicyRunner, count: int, each: float, turns: int, by_gains: bool
) -> np.ndarray:
    """(3, episodes): the value, the cost, and the value again, or `by_gains` the sum of the expected gains."""
    problem, played = campaign.problem, np.empty((3, 0))
    size = max(8, _BATCH_NUMBERS // row_numbers(problem.instances))
    size = min(size, _SAMPLED_BATCH if problem.objective.sampled else _BATCH)
    # A cascade's gains are updated from those of the last call, so one episode is best played to its end.
    size = 1 if isinstance(policy, GreedyByRounds) else size
    while (first := played.shape[1]) < count and not _close_enough(problem, played):
        # Half of the work stays in hand, since episodes may be longer than was thought.
        numbers = first + np.arange(int(np.clip(work.left() / (2 * each * turns), 1, min(size, count - first))))
        if (part := work.attempt(math.inf, partial(_batch, campaign, policy, numbers, each, by_gains))) is None:
            break
        played = np.hstack([played, part])
    if played.shape[1] < _FEWEST_EPISODES:
        raise work.OutOfWorkError
    return played


def _batch(campaign: Campaign, policy: PolicyRunner, numbers: np.ndarray, each: float, by_gains: bool) -> np.ndarray:
    state, made = campaign.settled.state.repeat(len(numbers)), list(campaign.pending)
    keys = derive_each(stream_key(0, Stream.EVALUATION), numbers)
    act = policy.begin(campaign.problem, derive_each(stream_key(0, Stream.POLICY), numbers))
    since, expected = state.batch.belief.copy(), state.value
    while playing := int((~state.done).sum()):
        work.spend(playing * each + 10 * work.CALL)
        picks = admit_if_excused(campaign.problem, state.batch, made.pop(0)) if made else act(state)
        picks = np.array(picks, np.int64) * ~state.done
        expected += state.gain_of(picks) if by_gains else 0
        state.play(picks, keys, np.empty(len(picks)), since)
    ends = _ends(campaign, state)
    return np.vstack([ends, ends[0] + (expected - state.value) * by_gains])
