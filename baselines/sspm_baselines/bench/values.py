"""A policy's value on each instance of a task of suite v2, with as little noise as can be had."""

from __future__ import annotations

import numpy as np

from sspm_baselines.bench.branching import over_all_outcomes
from sspm_baselines.bench.cells import Result
from sspm_baselines.evaluation.stopwatch import Stopwatch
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
    generator, run = task.generator(), _Run(policy, draws)
    values = []
    for part in [seeds] if policy.stacks else seeds[:, None]:
        problem = generator.problem(int(part[0]))
        policy.check(problem)
        stack = generator.instances(part) if policy.stacks else problem.instances
        found = run.sampled(problem, stack, part, task.episodes) if task.episodes else run.exact(problem, stack, part)
        values += found.tolist()
    return Result(values=values, seconds=run.watch.seconds, decisions=run.decisions)


class _Run:
    def __init__(self, policy: PolicyRunner, draws: int) -> None:
        self.policy, self.draws, self.watch, self.decisions = policy, draws, Stopwatch(), 0

    def _keys(self, stream: Stream, seeds: np.ndarray) -> np.ndarray:
        return derive_each(stream_key(self.draws, stream), seeds)

    def exact(self, problem: Problem, stack: Instances, seeds: np.ndarray) -> np.ndarray:
        def ask(state: State, keys: np.ndarray) -> np.ndarray:
            self.decisions += len(state)
            with self.watch.running():
                return self.policy.begin(problem, keys)(state)

        return over_all_outcomes(stack, self._keys(Stream.POLICY, seeds), ask)

    def sampled(self, problem: Problem, stack: Instances, seeds: np.ndarray, episodes: int) -> np.ndarray:
        """The mean over episodes that all policies share, of the return less the luck of each pick."""
        state = State.start(stack, len(stack) * episodes)
        outcome_keys, own_keys = (
            derive_each(self._keys(stream, seeds)[state.instance], np.arange(len(state)) % episodes)
            for stream in (Stream.EVALUATION, Stream.POLICY)
        )
        rows, luck, rewards = np.arange(len(state)), np.zeros(len(state)), np.empty(len(state))
        with self.watch.running():
            act = self.policy.begin(problem, own_keys)
        while not state.done.all():
            with self.watch.running():
                picks = np.ascontiguousarray(act(state), np.int64)
            self.decisions += self._decisions(state)
            allowed, expected = state.mask[rows, picks], state.gain_of(picks)
            state.play(picks, outcome_keys, rewards)
            if not stack.form.target:
                luck += allowed * (rewards - expected)
            elif stack.posterior.independent and not stack.form.rounds:
                surprise = state.outcomes[rows, picks] / stack.mean_outcomes[state.instance, picks] - 1
                luck += allowed * _FAILURE * state.costs[rows, picks] * surprise
        return (state.returns - luck).reshape(-1, episodes).mean(axis=1)

    def _decisions(self, state: State) -> int:
        """A deterministic policy is asked once for all the episodes that have gone alike."""
        histories = np.column_stack([state.instance, state.selected + state.outcomes])[~state.done]
        return len({row.tobytes() for row in histories} if self.policy.deterministic else histories)
