"""Training a learner's models, each saved as it ends, and making an entry of them."""

from __future__ import annotations

import hashlib
import pickle
import sys
import uuid
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from sspm_baselines.agents.adapters import ModelPolicy
from sspm_baselines.bench.counted import EnvMaker
from sspm_baselines.bench.fingerprint import fingerprint
from sspm_baselines.bench.learner import Learner
from sspm_baselines.bench.shipping import UNPICKLABLE, pickled, unpickled
from sspm_baselines.bench.suite import Suite
from sspm_baselines.evaluation.stopwatch import Stopwatch
from sspm_baselines.utils.user_code import blame, blaming
from sspm_gym.envs.graph import GraphObserver
from sspm_gym.errors import InputError
from sspm_gym.families.tasks import TASKS, Task
from sspm_gym.problem.problem import Problem
from sspm_gym.utils.files import write_atomically

VERSION = 1


class TrainedPolicy(ModelPolicy):
    """A learner's model. It observes "graph", padded to the shape of its training where a task fits in that."""

    def __init__(self, model: Any, shape: tuple[int, int]) -> None:
        super().__init__(model, "graph")
        self._shape = shape

    def _fits(self, problem: Problem) -> bool:
        return tuple(map(max, GraphObserver(problem).shape, self._shape)) == self._shape

    def observer(self, problem: Problem) -> GraphObserver:
        any_size = getattr(getattr(self.model, "policy", self.model), "any_size", False)
        return GraphObserver(problem, self._shape if not any_size and self._fits(problem) else None)

    def check(self, problem: Problem) -> None:
        """A model with layers of a fixed size fails on a larger task. That task is then skipped, with the reason."""
        try:
            super().check(problem)
        except Exception as error:
            if not blame(error) or self._fits(problem):
                raise
            raise InputError(f"The model fails on a task that is larger than it trained on: {error}") from None


class Trained(NamedTuple):
    """`policy` is pickled, unless it cannot be. `digest` names this very model, and so its cells."""

    policy: bytes | TrainedPolicy
    digest: str
    steps_used: int
    seconds: float

    def runner(self) -> TrainedPolicy:
        return unpickled(self.policy) if isinstance(self.policy, bytes) else self.policy


class Training(NamedTuple):
    """One call of `learn`: the tasks that it trains on, and those that its model plays."""

    learner: Learner
    seed: int
    trains_on: list[str]
    plays: list[str]

    def path(self, folder: Path) -> Path:
        """Named by what it computes. The user's code is stored as bytecode, so the version of Python counts too."""
        digest = fingerprint([self.learner.learn, self.learner.steps, self.seed, self.trains_on, sys.version])
        name = self.trains_on[0] if len(self.trains_on) == 1 else "together"
        return folder / "models" / f"{name}-seed{self.seed}-{digest[:12]}.pickle"

    def __call__(self) -> Trained:
        make_envs, watch = EnvMaker(self.trains_on, self.learner.steps * len(self.trains_on), self.seed), Stopwatch()
        with watch.running(), blaming(f"The learner {self.learner.method}"):
            model = self.learner.learn(make_envs, make_envs.steps, self.seed)
        if isinstance(model, type) or not callable(getattr(model, "predict", None)):
            raise InputError(f"{self.learner.method} must return a model with a `predict` method, not {model!r}.")
        policy = TrainedPolicy(model, make_envs(len(self.trains_on)).single_observation_space["edges"].shape)
        try:
            content = pickled(policy)
        except UNPICKLABLE as error:
            warnings.warn(
                f"The model of {self.learner.method} cannot be pickled: {error}. So it is not saved, a stopped run "
                "trains it again, and it cannot run on Dask.",
                stacklevel=1,
            )
            return Trained(policy, uuid.uuid4().hex, make_envs.steps_used, watch.seconds)
        return Trained(content, hashlib.sha256(content).hexdigest(), make_envs.steps_used, watch.seconds)


def trainings(learner: Learner, suite: Suite, tasks: Sequence[str]) -> list[Training]:
    """The calls of `learn` that these tasks need, seed by seed."""
    if not all(isinstance(task, Task) for task in suite.tasks.values()):
        raise InputError(f"Suite {suite.name} has no training environments, so it takes no learner. Use v2 or v3.")
    plays: dict[str, list[str]] = {}
    for name in tasks:
        family = [task for task in TASKS.values() if task.family == suite.tasks[name].family]
        plays.setdefault(min(family, key=lambda task: task.n_items).name, []).append(name)
    groups = [(list(plays), list(tasks))] if learner.together else [([name], own) for name, own in plays.items()]
    return [Training(learner, seed, *group) for seed in range(learner.seeds) for group in groups]


def about_training(learner: Learner, models: Sequence[Trained]) -> dict[str, Any]:
    """What an entry's summary says of its training. The seconds and the steps used are for one seed of all families."""
    return {
        "track": "learning",
        "method": learner.method,
        "together": learner.together,
        "steps": learner.steps,
        "seeds": learner.seeds,
        "steps_used": sum(model.steps_used for model in models) // learner.seeds,
        "training_seconds": sum(model.seconds for model in models) / learner.seeds,
    }


def save_trained(path: Path, trained: Trained) -> None:
    if isinstance(trained.policy, bytes):
        write_atomically(path, pickle.dumps({"version": VERSION, **trained._asdict()}))


def load_trained(path: Path) -> Trained:
    try:
        content = pickle.loads(path.read_bytes())
        trained = Trained(*(content[key] for key in Trained._fields))
        if content["version"] == VERSION and hashlib.sha256(content["policy"]).hexdigest() == trained.digest:
            return trained
    except (pickle.UnpicklingError, EOFError, KeyError, TypeError, ValueError):
        pass
    raise InputError(f"{path} is damaged, or of a later release. Delete this file to have the model trained again.")
