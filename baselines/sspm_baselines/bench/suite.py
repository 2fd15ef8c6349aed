"""The interface of a suite, on which running, saving and resuming are written."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from sspm_baselines.bench.cells import Result
from sspm_baselines.evaluation.exact import check_deterministic
from sspm_baselines.evaluation.own_policy import OwnPolicy
from sspm_baselines.policies.runner import PolicyRunner
from sspm_baselines.utils.extras import MissingExtraError
from sspm_gym.errors import InputError, unknown
from sspm_gym.problem.problem import Problem

# For each entry, the keys of its summary that do not come from its cells.
About = Mapping[str, Mapping[str, Any]]


class Outcome(NamedTuple):
    """A task's cells, as lists of blocks. An entry has such a list for each training seed."""

    reference: list[Result]
    greedy: list[Result]
    entries: dict[str, list[list[Result]]]

    def skipped(self) -> dict[str, str]:
        """The entries that did not play the task, each with the reason."""
        blocks = ((name, block) for name, runs in self.entries.items() for run in runs for block in run)
        return {name: block.skipped for name, block in blocks if block.skipped}

    def played(self) -> dict[str, list[list[Result]]]:
        return {name: runs for name, runs in self.entries.items() if name not in self.skipped()}


def refusal(policy: PolicyRunner, problem: Problem, block: range) -> str | None:
    """Why the policy cannot play this problem, if it cannot.

    A missing library raises instead. So does a user's policy that is wrongly declared deterministic.
    """
    try:
        policy.check(problem)
    except MissingExtraError:
        raise
    except InputError as error:
        return str(error)
    if isinstance(policy, OwnPolicy) and policy.deterministic and block.start == 0:
        check_deterministic(problem, policy, policy.name)
    return None


class Suite(ABC):
    """Tasks, how a block of one is played, and how the blocks are scored. Changing any of it needs a new name."""

    name: str
    tasks: Mapping[str, Any]
    default_policies: tuple[str, ...]
    default_instances: int
    most_instances = 100_000

    def choose(self, names: Sequence[str]) -> list[str]:
        """Tasks by name, by family, or by size (such as "small"). No names means all."""
        for name in names:
            if not any(name in (task, *task.split("-")) for task in self.tasks):
                raise unknown("task", name, self.tasks)
        return [task for task in self.tasks if not names or {task, *task.split("-")} & set(names)]

    def seed_for(self, task: str, seed: int) -> int:
        """The seed that a task's cells get in a run with this one."""
        if seed:
            raise InputError(f"Suite {self.name} has fixed episodes, so it takes no --seed. Suites v2 and v3 do.")
        return 0

    @abstractmethod
    def blocks(self, task: str, instances: int) -> list[range]:
        """The task's instances, split into the blocks that are run and saved one at a time."""

    @abstractmethod
    def reference(self, task: str, block: range, seed: int = 0) -> Result:
        """What the block is scored against."""

    @abstractmethod
    def play(self, task: str, block: range, policy: PolicyRunner, seed: int = 0) -> Result:
        """The policy's values on the block, or the reason why it is skipped."""

    @abstractmethod
    def score(self, outcomes: Mapping[str, Outcome], instances: int, about: About | None = None) -> dict[str, Any]:
        """The body of results.json, from each task's cells. It has "notes" and "tasks"."""
