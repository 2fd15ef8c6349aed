"""The base classes of the built-in outcome models.

A `CompiledModel` is what a problem holds. Its `Posterior` holds the same parameters as stacked arrays, and answers the
engine's questions about a batch of episodes. A *belief* is a row of numbers that sums up what was seen; all zeros
means nothing yet. Hidden outcomes are never stored: `show` derives them from a random key.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np

from sspm_gym.errors import InputError
from sspm_gym.objectives import CompiledObjective, kernels
from sspm_gym.objectives.base import ScenarioTable
from sspm_gym.outcomes.distributions import Continuous, Outcome
from sspm_gym.outcomes.table import OutcomeTable
from sspm_gym.utils import checks, limits
from sspm_gym.utils.draws import uniform_each
from sspm_gym.utils.frozen import Frozen, frozen
from sspm_gym.utils.nodes import Nodes

# In an array with an item for each row: this row has none.
NO_ITEM = -1


class Known(NamedTuple):
    """What each row of a batch has seen. The memory and the belief are the batch's own arrays."""

    instance: np.ndarray
    memory: np.ndarray
    belief: np.ndarray


class Stack(Protocol):
    """What a posterior reads of a stack of instances."""

    data: Any  # the objective's arrays
    rules: Any  # its `values` and `probs`, both (I, n, atoms), are each item's distribution before anything is seen
    memory_size: int

    @property
    def mean_outcomes(self) -> np.ndarray: ...


class JointOutcomes(NamedTuple):
    """The joint distribution of some items' outcomes."""

    size: int  # the number of outcome vectors
    listed: Callable[[], tuple[np.ndarray, np.ndarray]]  # all the vectors, and their chances
    sample: Callable[[int, np.random.Generator], np.ndarray]  # so many vectors, drawn independently


@dataclass(frozen=True)
class Posterior(ABC):
    """The chances of the outcomes, given what was seen. A subclass needs only `belief_size`, `chances` and `learn`.

    The fields are arrays whose first axis counts instances. Zero padding must not change their meaning.
    A pick *shows* its outcome, (B,) for a batch. With `shows_more` it shows (B, width), with the outcome first, and
    the subclass must override the other methods too.
    """

    kind: ClassVar[str]
    independent: ClassVar[bool] = False
    # The outcomes have a joint distribution, so their chances do not depend on the order of the picks.
    joint: ClassVar[bool] = True
    shows_more: ClassVar[bool] = False
    # `gains` gives estimates, which differ from the mean rise over `ways`.
    samples_gains: ClassVar[bool] = False

    @abstractmethod
    def belief_size(self) -> int: ...

    @abstractmethod
    def chances(self, stack: Stack, known: Known) -> tuple[np.ndarray, np.ndarray]:
        """Tables (T, n, atoms) of the chances of `stack.rules.values`, and the index (B,) of each row's table."""

    @abstractmethod
    def learn(self, stack: Stack, known: Known, items: np.ndarray, shown: np.ndarray) -> None:
        """Update the beliefs in place. Rows with NO_ITEM stay as they are."""

    @property
    def fusable(self) -> bool:
        """Whether a kernel can draw the outcomes from `stack.rules` alone."""
        return False

    def show(self, stack: Stack, known: Known, since: np.ndarray, items: np.ndarray, keys: np.ndarray) -> np.ndarray:
        """Draw what each row's item shows, as a function of the row's key. NO_ITEM shows 0.

        `since` holds the beliefs from when the keys were first used. A model that draws all outcomes at once from
        those makes each outcome independent of the order of the picks. This default draws one outcome at a time.
        """
        below = self.chances_of(stack, known, items).cumsum(axis=1)
        atoms = (uniform_each(keys, items)[:, None] * below[:, -1:] >= below[:, :-1]).sum(axis=1)
        return stack.rules.values[known.instance, items, atoms] * (items != NO_ITEM)

    def recover(self, stack: Stack, known: Known, seen: np.ndarray) -> np.ndarray | None:
        """Repair the rows whose outcomes `seen` (B, n; NaN if unknown) are impossible under the model.

        Call it after outcomes that were not drawn from this posterior. Return the changes in f, if there are any.
        """
        return None

    def given(self, stack: Stack, instance: np.ndarray, memory: np.ndarray, seen: np.ndarray) -> Known:
        """The rows with the beliefs that follow from the outcomes `seen` (B, n; NaN if unknown)."""
        known, unknown = Known(instance, memory, np.zeros((len(seen), self.belief_size()))), np.isnan(seen)
        if known.belief.size:
            rows, order = np.arange(len(seen)), np.argsort(unknown, axis=1, kind="stable")
            for items in order.T[: np.count_nonzero(~unknown, axis=1).max()]:
                self.learn(stack, known, np.where(unknown[rows, items], NO_ITEM, items), seen[rows, items])
            self.recover(stack, known, seen)
        return known

    def chances_of(self, stack: Stack, known: Known, items: np.ndarray) -> np.ndarray:
        """(B, atoms): the chances of one item in each row."""
        tables, table = self.chances(stack, known)
        return tables[table, items]

    def doubts(self, stack: Stack, known: Known) -> np.ndarray | None:
        """(B, n): the uncertainty about each item's chance, from 0 to 1. None where the chances are known."""
        return None

    def observation(self, stack: Stack, known: Known, mode: str) -> dict[str, np.ndarray]:
        """The keys that this model adds to an observation of this mode: float32 rows of numbers from 0 to 1."""
        return {}

    def graph_nodes(self, stack: Stack, known: Known) -> list[Nodes]:
        """What the "graph" observation shows of how the outcomes depend on each other."""
        return []

    def expecting(self, stack: Stack, known: Known, pending: np.ndarray) -> np.ndarray | None:
        """Beliefs whose gains allow for the `pending` (B, n) picks. With None, the engine averages over those picks."""
        return None

    def most_ways(self, stack: Stack, picks: int) -> float:
        """An upper bound on the number of ways that `picks` picks can turn out."""
        return float(stack.rules.values.shape[2]) ** min(picks, 64)

    def ways_left(self, stack: Stack, known: Known, picks: np.ndarray) -> np.ndarray:
        """`most_ways` for each row, given its belief."""
        counts, which = np.unique(picks, return_inverse=True)
        return np.array([self.most_ways(stack, count) for count in counts.tolist()])[which]

    def ways(self, stack: Stack, known: Known, items: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Every way that each row's item can turn out, as (rows, what is shown, chances). NO_ITEM always shows 0."""
        probs = self.chances_of(stack, known, items)
        probs[items == NO_ITEM] = np.eye(1, probs.shape[1])
        rows, atoms = np.nonzero(probs)
        shown = stack.rules.values[known.instance[rows], items[rows], atoms] * (items[rows] != NO_ITEM)
        return rows, shown, probs[rows, atoms]

    def absorb(self, stack: Stack, known: Known, items: np.ndarray, shown: np.ndarray) -> np.ndarray:
        """Take what was shown into the memories and the beliefs. Return how much f rose in each row."""
        rises = np.zeros(len(items))
        kernels.add_rows(stack.data, known.instance, known.memory, items.reshape(-1, 1), shown.reshape(-1, 1), rises)
        self.learn(stack, known, items, shown)
        return rises

    def gains(self, stack: Stack, known: Known, caps: np.ndarray, items: np.ndarray, out: np.ndarray) -> None:
        """As `kernels.gain_rows`, given each row's belief."""
        kernels.gain_rows(stack.data, self._rows(stack, known, caps), items, out)

    def any_gain(self, stack: Stack, known: Known, mask: np.ndarray, thresholds: np.ndarray, out: np.ndarray) -> None:
        """As `kernels.any_gain_rows`."""
        kernels.any_gain_rows(stack.data, self._rows(stack, known, np.full(len(out), np.inf)), mask, thresholds, out)

    def element_gains(self, stack: Stack, known: Known, scale: np.ndarray, out: np.ndarray) -> None:
        """As `kernels.split_rows`."""
        kernels.split_rows(stack.data, self._rows(stack, known, np.full(len(out), np.inf)), scale, out)

    def largest_gains(self, stack: Stack) -> np.ndarray:
        """(I, n): an upper bound on each item's expected gain in any state: the sum of its rises as a first pick."""
        return first_gains(stack, (stack.rules.probs > 0).astype(float))

    def _rows(self, stack: Stack, known: Known, caps: np.ndarray) -> kernels.Rows:
        # Diagnosis tracks the remaining cases in its own memory, which saves working out the tables.
        own = hasattr(stack.data, "knows_chances")
        tables, table = (stack.rules.probs, known.instance) if own else self.chances(stack, known)
        return kernels.Rows(known.instance, known.memory, stack.rules.values, frozen(tables), table, caps)


def first_gains(stack: Stack, probs: np.ndarray) -> np.ndarray:
    """(I, n): each item's rises from the empty selection, weighted by `probs`."""
    count, n, _ = probs.shape
    gains, each = np.ones((count, n)), np.arange(count)
    memories, uncapped = np.zeros((count, stack.memory_size)), np.full(count, np.inf)
    rows = kernels.Rows(each, memories, stack.rules.values, frozen(probs), each, uncapped)
    kernels.gain_rows(stack.data, rows, np.arange(n)[None], gains)
    return gains


class CompiledModel(Frozen, ABC):
    """A model of all items' outcomes. `table` has each item's own distribution, before anything is seen."""

    kind: ClassVar[str]
    # The keys of the file form, which are the constructor's arguments, with their JSON types.
    schema: ClassVar[dict[str, Any]] = {}
    # No item's expected gain ever rises as outcomes come in, if f is submodular.
    falling_gains = False
    # The picks reveal the value of the episode, so that value is exact even where the objective is sampled.
    shows_value: ClassVar[bool] = False
    # The outcome that a user gives for an item which other picks have set to 1, such as "reached".
    news: ClassVar[str | None] = None

    # The first version of the problem file that can hold it.
    version = 2

    table: OutcomeTable
    posterior: Posterior

    @property
    def n_items(self) -> int:
        return len(self.table.values)

    @property
    def given(self) -> Any:
        """The model in the form that users give it, which is `problem.outcomes`."""
        return self

    @property
    def means(self) -> np.ndarray:
        """(n,): each item's mean outcome, before anything is seen."""
        return (self.table.values * self.table.probs).sum(axis=1)

    @property
    def alone(self) -> Any:
        """A `Stack` of this model with no objective. It serves the posterior's methods that give no gains."""
        rules = SimpleNamespace(values=self.table.values[None], probs=self.table.probs[None])
        return SimpleNamespace(data=None, rules=rules)

    def scenario_table(self) -> ScenarioTable | None:
        """The table of which one row gives all the outcomes, if there is one."""
        return None

    def joint(self, items: np.ndarray, installed: Iterable[tuple[int, float]]) -> JointOutcomes:
        """What `items` show together, given the installed items. Independent outcomes need only `table`."""
        raise InputError(f"This needs f to depend on the items' outcomes alone, unlike with {self.kind}.")

    @abstractmethod
    def to_file(self) -> Any:
        """The value of "outcomes" in a problem file."""

    def pack(self, objective: CompiledObjective, picks: int) -> tuple[Any, int]:
        """The data that the posterior reads as `stack.data`, and the size of a memory of so many picks."""
        return objective.data, objective.memory_size(picks)

    def known_value(self, objective: CompiledObjective, x: np.ndarray) -> float:
        """The value of an episode in which the outcomes x are all that was shown."""
        picked = np.flatnonzero(x)
        return float(objective.evaluate(picked, x[None, picked])[0])

    def start_value(self, objective: CompiledObjective, seen: np.ndarray) -> float:
        """The value of an episode whose installed items showed `seen` (n; NaN for the others)."""
        return self.known_value(objective, np.nan_to_num(seen))

    def unobserved(self, installed: Iterable[tuple[int, float]]) -> dict[str, Any]:
        """The changes to the problem's arguments that keep the value of every fixed set when `observe` is dropped."""
        return {}

    def with_copies(self, original: np.ndarray) -> CompiledModel:
        """The model in which item i is a copy of item original[i]."""
        raise InputError(f"copies are independent of each other, so they do not go with outcomes of {self.kind}.")

    def read_outcome(self, item: int, label: str, outcome: Any) -> float:
        """The outcome that a user gave, rounded to the item's nearest possible value. Raises if none is near."""
        # Any pick may fail or work, even where the model gives that no chance.
        values, x = np.union1d(self.table.values[item], [0.0, 1.0]), as_number(label, outcome)
        if abs(values - x).min() <= 1e-6:
            return float(values[abs(values - x).argmin()])
        options = " or ".join(f"{value:.7g}" for value in values[:12]) + " or another" * (len(values) > 12)
        raise InputError(f"The outcome {x:g} is impossible for item {label}: its outcome is {options}.")

    def odd_items(self, items: np.ndarray, outcomes: np.ndarray) -> list[int]:
        """The items whose outcomes make the history impossible under the model. It is empty if the history fits."""
        possible = (self.table.values[items] == outcomes[:, None]) & (self.table.probs[items] > 0)
        return items[~possible.any(axis=1) & ~self.table.smooth[items]].tolist()

    def with_continuous_as(self, stand_in: Callable[[Continuous], Outcome]) -> CompiledModel:
        """The model with a discrete stand-in for each continuous outcome."""
        return self


def scenario_observation(stack: Stack, known: Known, atoms: np.ndarray, chances: np.ndarray) -> dict[str, np.ndarray]:
    """The "full" observation's keys for tables `atoms` (I, scenarios, n) whose rows have `chances` (B, scenarios)."""
    limits.OBSERVATION.check(atoms[0].size, "The observation of scenarios × items")
    used, which = np.unique(known.instance, return_inverse=True)
    values = stack.rules.values[used].astype(np.float32)
    first = np.arange(0, values.size, values.shape[2]).reshape(len(used), 1, -1)
    return {
        "scenario_chance": chances.astype(np.float32),
        "scenario_outcome": values.take(first + atoms[used]).reshape(len(used), -1)[which],
    }


def scenario_nodes(stack: Stack, known: Known, atoms: np.ndarray, **features: np.ndarray) -> list[Nodes]:
    """A node for each row of the tables `atoms`, with its `chance`. An edge is what the item shows in that row."""
    shown = scenario_observation(stack, known, atoms, features["chance"])["scenario_outcome"]
    return [Nodes("scenario", shown.reshape(-1, *atoms.shape[1:]).swapaxes(1, 2), features)]


def scaled_ranks(labels: np.ndarray) -> np.ndarray:
    """Each row's labels as their ranks, divided by the length of a row."""
    order, ranks = labels.argsort(axis=1), np.zeros(labels.shape, np.float32)
    steps = np.diff(np.take_along_axis(labels, order, axis=1), axis=1) != 0
    np.put_along_axis(ranks, order[:, 1:], steps.cumsum(axis=1) / labels.shape[1], axis=1)
    return ranks


def as_number(label: str, outcome: Any) -> float:
    if isinstance(outcome, str):
        raise InputError(f"The outcome of {label} must be a number from 0 (failed) to 1 (worked), not {outcome!r}.")
    given = float(outcome) if isinstance(outcome, bool | np.bool_) else outcome
    return checks.number(f"The outcome of {label}", given, -checks.LARGEST)
