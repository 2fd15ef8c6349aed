"""Evaluation under a truth that the policies do not know.

Episodes run on `problem.actual`, whose outcomes are the truth. So exact values, control variates and bounds are all
under the truth, with no code of their own. `ModelBasedRunner` shows each state to the policy as its model sees it.
"""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass

import numpy as np

from sspm_baselines.expectation.estimate import Estimate
from sspm_baselines.expectation.multilinear import corner, without_draws
from sspm_baselines.policies.runner import Actor, PolicyRunner
from sspm_gym.engine.state import State
from sspm_gym.engine.turn import with_beliefs
from sspm_gym.envs.source import Source
from sspm_gym.families.base import Generator
from sspm_gym.problem.instances import Instances
from sspm_gym.problem.problem import Problem
from sspm_gym.problem.traits import FIXED_SETS, Trait


@dataclass(eq=False)
class _ActualInstances(Instances):
    believed: Instances | None = None


@dataclass
class ActualGenerator(Generator):
    """The problems of `generator`, as they are played."""

    generator: Generator

    def problem(self, key: int) -> Problem:
        return self.generator.problem(key).actual

    def instances(self, keys: np.ndarray) -> Instances:
        actual = self.generator.actual(keys)
        fields = {each.name: getattr(actual, each.name) for each in dataclasses.fields(actual)}
        return _ActualInstances(**fields, believed=self.generator.instances(keys))

    def resampled(self, keys: np.ndarray) -> Instances:
        return self.generator.resampled(keys)


def actual_source(source: Source) -> Source:
    """The source whose episodes draw from the truth. Without a truth, that is `source` itself."""
    if source.problem.truth is None:
        return source
    return Source(source.problem.actual, source.generator and ActualGenerator(source.generator), source.key)


def under_truth(problem: Problem, policy: PolicyRunner) -> PolicyRunner:
    """The policy, made to play `problem.actual` by `problem.believed`."""
    return ModelBasedRunner(policy) if problem.believed is not problem and policy.uses_model else policy


def under_model(policy: PolicyRunner) -> PolicyRunner:
    """The inverse of `under_truth`."""
    return policy.policy if isinstance(policy, ModelBasedRunner) else policy


class ModelBasedRunner(PolicyRunner):
    """Its methods take the actual problem and its states, and `policy` gets only the believed ones.

    It is never `optimal`, since the best policy for the model bounds nothing under the truth.
    """

    def __init__(self, policy: PolicyRunner) -> None:
        self.policy, self.name = policy.with_ties_by_index(), policy.name
        self.deterministic, self.undeclared, self.stacks = policy.deterministic, policy.undeclared, policy.stacks
        self.adaptive, self.baseline = policy.adaptive, policy.baseline

    def check(self, problem: Problem) -> None:
        self.policy.check(problem.believed)

    def too_slow(self, problem: Problem, instances: int) -> str | None:
        return self.policy.too_slow(problem.believed, instances)

    def planned(self, problem: Problem) -> list[int] | None:
        return self.policy.planned(problem.believed)

    def value(self, problem: Problem) -> Estimate | None:
        return self._set_value(problem, effort=16)

    def free_value(self, problem: Problem) -> Estimate | None:
        return self._set_value(problem, effort=1)

    def _set_value(self, problem: Problem, effort: int) -> Estimate | None:
        if self.adaptive or not problem.traits >= FIXED_SETS | {Trait.JOINT}:
            return None
        self.policy.begin(problem.believed, np.zeros(1, np.int64))
        items = self.planned(problem)
        return None if items is None else without_draws(problem.unobserved, corner(problem, items), effort)

    def begin(self, problem: Problem, keys: np.ndarray) -> Actor:
        act, own = self.policy.begin(problem.believed, keys), problem.believed.instances

        def act_on_beliefs(state: State) -> np.ndarray:
            stack = state.instances.believed if isinstance(state.instances, _ActualInstances) else own
            assert stack is not None
            return act(State.of(stack, with_beliefs(stack, state.batch)))

        return act_on_beliefs
