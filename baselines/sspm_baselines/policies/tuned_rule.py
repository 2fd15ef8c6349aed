"""A simple baseline: greedy on a score with a few tuned exponents."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sspm_baselines.policies.runner import Actor, PolicyRunner, once_for_each_history
from sspm_baselines.utils.ties import best_allowed
from sspm_gym.engine.gains import element_gains
from sspm_gym.engine.state import State
from sspm_gym.families.tasks import tasks_of
from sspm_gym.problem.instances import Instances
from sspm_gym.problem.problem import Problem
from sspm_gym.utils import checks, limits
from sspm_gym.utils.documents import read_document

TUNED, VERSION = Path(__file__).with_name("tuned_rule.json"), 1
_SMALL_ITEMS, _BATCH_NUMBERS = 24, 2**18


class Setting(NamedTuple):
    a: float = 0.0
    b: float = 1.0
    c: float = 0.0
    d: float = 0.0
    information: bool = False


@functools.cache
def _tasks_with_items(count: int) -> dict[str, str]:
    return {task.family: name for name, task in tasks_of("v3").items() if task.n_items == count}


def task_like(stack: Instances) -> str:
    """The task of suite v3 that has the family and size of these instances, or else the most similar one of v2."""
    if (own := _tasks_with_items(stack.n_items)) and stack.problem and (name := stack.problem(0).name) in own:
        return own[name]
    if stack.form.objective == "diagnosis":
        family = "Diagnosis"
    elif not stack.posterior.independent:
        family = "Prospecting" if stack.posterior.kind == "shared_chance" else "ScenarioCover"
    else:
        family = "MinCostCover" if stack.form.target else "CostlyCover" if stack.form.funds else "HardCover"
    return f"{family}-{'small' if stack.n_items <= _SMALL_ITEMS or family == 'HardCover' else 'large'}"


@functools.cache
def tuned_settings() -> dict[str, Setting]:
    return {task: Setting(*numbers) for task, numbers in read_document(TUNED, "a rule's settings", VERSION).items()}


def chances_to_work(state: State) -> np.ndarray:
    """(B, n): each item's chance of an outcome above 0, given what was seen, and at least 1e-12."""
    stack, known = state.instances, state.batch.known()
    tables, table = stack.posterior.chances(stack, known)
    return np.einsum("bna,bna->bn", tables[table], stack.rules.values[known.instance] > 0).clip(1e-12)


def rule_scores(state: State, setting: Setting) -> np.ndarray:
    """(B, n): gain × chance^a ÷ cost^b, with the gain changed as c, d and `information` say."""
    stack, known, scores = state.instances, state.batch.known(), state.gains()
    if setting.information and not stack.posterior.independent:
        tables, table = stack.posterior.chances(stack, known)
        scores = -(tables * np.log(np.maximum(tables, 1e-300))).sum(axis=2)[table] * (scores > 0)
    elif setting.c and 0 < stack.n_elements * stack.n_items <= limits.OBSERVATION.most:
        size = max(1, _BATCH_NUMBERS // (stack.n_elements * stack.n_items))
        for rows in (slice(start, start + size) for start in range(0, len(state), size)):
            part = state[rows]
            parts = element_gains(stack, part.batch, part.mask / stack.scale[part.instance, None], stack.n_elements)
            discounts = np.maximum(np.count_nonzero(parts, axis=1), 1).astype(np.float32) ** -setting.c
            scores[rows] *= (parts @ discounts[:, :, None])[:, :, 0] / np.maximum(parts.sum(axis=2), 1e-30)
    chances = chances_to_work(state)
    if setting.d and (doubts := stack.posterior.doubts(stack, known)) is not None:
        raised = (chances + setting.d * doubts / 2).clip(1e-12)
        scores, chances = scores * raised / chances, raised
    return scores * chances**setting.a / state.costs**setting.b


@dataclass
class TunedRule(PolicyRunner):
    """Picks the best gain × chance^a ÷ cost^b, with numbers that were tuned on training instances.

    Each element's part of the gain is divided by (the number of free items that reach it)^c, and an unsure chance is
    raised by d standard deviations. With `information`, the entropy of the outcome stands for the gain. A number that
    is not given is the one for the most similar task of suites v2 and v3.
    """

    a: float | None = None
    b: float | None = None
    c: float | None = None
    d: float | None = None
    information: bool | None = None

    def __post_init__(self) -> None:
        self._given = {name: getattr(self, name) for name in Setting._fields if getattr(self, name) is not None}
        for name in self._given.keys() - {"information"}:
            checks.number(name, self._given[name], -10, 10)

    def _picks(self, state: State) -> np.ndarray:
        whole = len(self._given) == len(Setting._fields)
        tuned = Setting() if whole else tuned_settings().get(task_like(state.instances), Setting())
        return best_allowed(rule_scores(state, tuned._replace(**self._given)), state.mask)

    def act(self, state: State, rng: np.random.Generator) -> np.ndarray:
        return self._picks(state)

    def begin(self, problem: Problem, keys: np.ndarray) -> Actor:
        return once_for_each_history(self._picks)
