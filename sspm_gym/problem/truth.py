"""The outcome model of a problem that is played under its truth.

Usually that is the truth itself. But the policy's model has a say in the rules in two cases: with a target, an episode
ends once the *model* expects no gain, and a diagnosis is about the *model's* cases. `Misspecified` serves those.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from sspm_gym.objectives import CompiledObjective
from sspm_gym.objectives.base import ScenarioTable
from sspm_gym.objectives.case_pairs import Cases
from sspm_gym.outcomes.custom import SeenPosterior
from sspm_gym.outcomes.distributions import Continuous, Outcome
from sspm_gym.outcomes.model import CompiledModel, Known, Stack
from sspm_gym.problem.instances import Instances


def outcomes_under(truth: CompiledModel, believed: Any) -> CompiledModel:
    """The outcomes of the problem `believed`, when its episodes draw from `truth`."""
    model = believed.arguments["outcomes"]
    if believed.objective.reads_scenarios or not (believed.target is None or _end_alike(truth, model)):
        return Misspecified(truth, model, believed.instances)
    return truth


def _end_alike(truth: CompiledModel, model: CompiledModel) -> bool:
    """Independent outcomes with the same possible values agree on whether an item can gain."""
    independent = truth.posterior.independent and model.posterior.independent
    return independent and np.array_equal(truth.table.values, model.table.values)


@dataclass(frozen=True)
class MisspecifiedPosterior(SeenPosterior):
    """Chances and gains are the truth's, and `any_gain` is the model's. Both are worked out from what was seen."""

    kind = "misspecified"
    # A result that fits no case can lower f, so no search may take the largest gain for the last pick's worth.
    samples_gains = True

    def _each(self, known: Known) -> Iterator[tuple[Misspecified, np.ndarray, Known]]:
        """Each instance's models, its rows, and what those rows know under the truth."""
        for instance in np.unique(known.instance):
            models, rows = self.models[instance], np.flatnonzero(known.instance == instance)
            yield models, rows, models.under_truth(self.seen(known.belief[rows]))

    def chances(self, stack: Stack, known: Known) -> tuple[np.ndarray, np.ndarray]:
        out = np.zeros((len(known.instance), *stack.rules.probs.shape[1:]))
        for models, rows, own in self._each(known):
            tables, table = models.truth.posterior.chances(models.truth.alone, own)
            out[rows, :, : tables.shape[2]] = tables[table]
        return out, np.arange(len(out))

    def show(self, stack: Stack, known: Known, since: np.ndarray, items: np.ndarray, keys: np.ndarray) -> np.ndarray:
        shown = np.zeros(len(items))
        for models, rows, own in self._each(known):
            first = models.under_truth(self.seen(since[rows])).belief
            shown[rows] = models.truth.posterior.show(models.truth.alone, own, first, items[rows], keys[rows])
        return shown

    def _believed(self, known: Known) -> Iterator[tuple[Instances, np.ndarray, Known]]:
        """Each instance's own stack, its rows, and what those rows know under the model, with a copy of the memory."""
        for instance in np.unique(known.instance):
            stack, rows = self.models[instance].believed, np.flatnonzero(known.instance == instance)
            first, seen = np.zeros(len(rows), np.int64), self.seen(known.belief[rows])
            yield stack, rows, stack.posterior.given(stack, first, known.memory[rows], seen)

    def absorb(self, stack: Stack, known: Known, items: np.ndarray, shown: np.ndarray) -> np.ndarray:
        rises = super().absorb(stack, known, items, shown)
        if isinstance(stack.data, Cases):
            # The model's recovery from a result that fits no case rewrites the memory, which begins with f.
            for _, rows, own in self._believed(known):
                rises[rows] += own.memory[:, 0] - known.memory[rows, 0]
                known.memory[rows] = own.memory
        return rises

    def gains(self, stack: Stack, known: Known, caps: np.ndarray, items: np.ndarray, out: np.ndarray) -> None:
        if not isinstance(stack.data, Cases):
            super().gains(stack, known, caps, items, out)
            return
        # The objective's own gains would use the model's chances.
        rows, columns = np.nonzero(out)
        picks, asked = np.broadcast_to(items, out.shape)[rows, columns], Known(*(part[rows] for part in known))
        way, shown, chances = self.ways(stack, asked, picks)
        rises = self.absorb(stack, Known(*(part[way] for part in asked)), picks[way], shown)
        out[rows, columns] = np.bincount(way, chances * np.minimum(rises, caps[rows[way]]), len(rows))

    def largest_gains(self, stack: Stack) -> np.ndarray:
        return np.ones(stack.mean_outcomes.shape) if isinstance(stack.data, Cases) else super().largest_gains(stack)

    def any_gain(self, stack: Stack, known: Known, mask: np.ndarray, thresholds: np.ndarray, out: np.ndarray) -> None:
        for believed, rows, own in self._believed(known):
            believed.posterior.any_gain(believed, own, mask[rows], thresholds[rows], going := out[rows])
            out[rows] = going


class Misspecified(CompiledModel):
    """Outcomes that are drawn from `truth`, in a problem whose rules go by `model`. `believed` is that problem."""

    kind = MisspecifiedPosterior.kind

    def __init__(self, truth: CompiledModel, model: CompiledModel, believed: Instances) -> None:
        self.truth, self.model, self.believed, self.table = truth, model, believed, truth.table
        self.posterior = MisspecifiedPosterior(np.array([self]))

    def never_ends_early(self) -> bool:
        """Whether the model allows every true outcome after any history, so that it misses no gain."""
        keeps_all = self.model.posterior.joint and self.model.scenario_table() is None
        allowed = (self.table.values[:, :, None] == self.model.table.values[:, None]).any(axis=2)
        return keeps_all and bool(allowed.all())

    def under_truth(self, seen: np.ndarray) -> Known:
        rows = len(seen)
        return self.truth.posterior.given(self.truth.alone, np.zeros(rows, np.int64), np.zeros((rows, 0)), seen)

    @property
    def means(self) -> np.ndarray:
        return self.model.means

    def scenario_table(self) -> ScenarioTable | None:
        return self.model.scenario_table()

    def start_value(self, objective: CompiledObjective, seen: np.ndarray) -> float:
        return self.model.start_value(objective, seen)

    def read_outcome(self, item: int, label: str, outcome: Any) -> float:
        """Installed items were checked against the model."""
        return float(outcome)

    def with_copies(self, original: np.ndarray) -> Misspecified:
        return Misspecified(self.truth.with_copies(original), self.model.with_copies(original), self.believed)

    def with_continuous_as(self, stand_in: Callable[[Continuous], Outcome]) -> Misspecified:
        return Misspecified(self.truth.with_continuous_as(stand_in), self.model, self.believed)

    def to_file(self) -> Any:
        return self.truth.to_file()
