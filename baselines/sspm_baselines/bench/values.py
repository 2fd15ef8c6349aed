"""A policy's value on each instance of a task, with as little noise as can be had."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from sspm_baselines.bench.cells import Result
from sspm_baselines.bounds.knapsack import filled
from sspm_baselines.evaluation.stopwatch import Stopwatch
from sspm_baselines.evaluation.truth import ActualGenerator, under_truth
from sspm_baselines.expectation.policy_tree import Nodes, return_to_come
from sspm_baselines.policies.runner import PolicyRunner
from sspm_gym.engine.state import State
from sspm_gym.families.tasks import Task
from sspm_gym.problem.instances import Instances
from sspm_gym.problem.problem import Problem
from sspm_gym.utils.draws import Stream, derive_each, stream_key

# On the way to a target, a failure costs about this many times the item's price. Any number leaves the mean as it is.
_FAILURE = 1.1


def instance_values(task: Task, seeds: np.ndarray, policy: PolicyRunner, draws: int = 0) -> Result:
    """The expected return on each instance, or an unbiased estimate. `draws` seeds whatever is sampled."""
    generator, values = task.generator(), []
    if (example := generator.problem(int(seeds[0]))).truth is not None:
        generator, policy = ActualGenerator(generator), under_truth(example, policy)
    run = Valuation(policy, draws)
    for part in [seeds] if policy.stacks else seeds[:, None]:
        problem = generator.problem(int(part[0]))
        policy.check(problem)
        stack = generator.instances(part) if policy.stacks else problem.instances
        if task.episodes:
            found = run.sampled(problem, stack, part, task)
        else:
            found = run.exact(problem, stack, run.keys(Stream.POLICY, part))
        values += found.tolist()
    return Result(values=values, seconds=run.watch.seconds, decisions=run.decisions)


def knapsack_value(state: State) -> np.ndarray:
    """(rows,): the return to come, if each item kept its expected gain and a share of an item could be bought."""
    gains, costs, form = state.gains(), state.costs, state.instances.form
    if form.target:
        need = state.instances.rules.terms["target"][state.instance] - state.value
        return -(filled(gains / costs, gains, need[:, None]) * costs).sum(axis=1)
    left = state.batch.room[:, :1] if form.funds else state.remaining[:, None]
    return (filled(gains / costs, costs, left) * gains).sum(axis=1)


def expected_after(state: State, picks: np.ndarray, value: Callable[[State], np.ndarray]) -> np.ndarray:
    """(rows,): the mean `value` of the state after each row's pick."""
    children, parents, chances = state.branches(picks)
    return np.bincount(parents, chances * value(children), len(state))


class Valuation:
    """Values one policy on stacks of instances, and counts and times its decisions."""

    def __init__(self, policy: PolicyRunner, draws: int = 0) -> None:
        self.policy, self.draws, self.watch, self.decisions = policy, draws, Stopwatch(), 0

    def keys(self, stream: Stream, seeds: np.ndarray) -> np.ndarray:
        return derive_each(stream_key(self.draws, stream), seeds)

    def exact(self, problem: Problem, stack: Instances, keys: np.ndarray) -> np.ndarray:
        """The mean over all outcomes. The policy is asked once at each node of its tree, seeded from `keys`."""

        def choose(nodes: Nodes) -> np.ndarray:
            assert nodes.keys is not None
            self.decisions += len(nodes.state)
            with self.watch.running():
                return self.policy.begin(problem, nodes.keys)(nodes.state)

        state = State.start(stack, len(stack))
        return state.returns + return_to_come(state, choose, keys)

    def sampled(self, problem: Problem, stack: Instances, seeds: np.ndarray, task: Task) -> np.ndarray:
        """The mean over episodes that all policies share, of the return less control variates with the mean 0."""
        episodes, (of_reward, of_future) = task.episodes, task.controls
        state = State.start(stack, len(stack) * episodes)
        outcome_keys, own_keys = (
            derive_each(self.keys(stream, seeds)[state.instance], np.arange(len(state)) % episodes)
            for stream in (Stream.EVALUATION, Stream.POLICY)
        )
        rows, control, rewards = np.arange(len(state)), np.zeros(len(state)), np.empty(len(state))
        with self.watch.running():
            act = self.policy.begin(problem, own_keys)
        while not state.done.all():
            with self.watch.running():
                picks = np.ascontiguousarray(act(state), np.int64)
            self.decisions += self._decisions(state)
            allowed, expected = state.mask[rows, picks], state.gain_of(picks)
            foreseen = expected_after(state, picks, knapsack_value) if of_future else 0
            state.play(picks, outcome_keys, rewards)
            if of_future:
                control += of_future * (knapsack_value(state) - foreseen)
            if not stack.form.target:
                control += of_reward * allowed * (rewards - expected)
            elif stack.posterior.independent and not stack.form.rounds:
                deviation = state.outcomes[rows, picks] / stack.mean_outcomes[state.instance, picks] - 1
                control += of_reward * allowed * _FAILURE * state.costs[rows, picks] * deviation
        return (state.returns - control).reshape(-1, episodes).mean(axis=1)

    def _decisions(self, state: State) -> int:
        """A deterministic policy is asked once for all the episodes that have gone alike."""
        histories = np.column_stack([state.instance, state.selected + state.outcomes])[~state.done]
        return len({row.tobytes() for row in histories} if self.policy.deterministic else histories)
