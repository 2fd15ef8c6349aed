"""What a model of outcomes provides.

An `OutcomeModel` is what a problem holds. Its `Posterior` is the same as stacked arrays, which the engine asks what a
pick may show. A *belief* is a row of numbers that sums up what was seen; all zeros means nothing yet. The truth is
never stored: a key picks a whole world from a belief, and `show` reads one item of it.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np

from sspm_gym.errors import InputError
from sspm_gym.objectives import CompiledObjective, kernels
from sspm_gym.outcomes.table import OutcomeTable
from sspm_gym.utils import checks
from sspm_gym.utils.frozen import Frozen, frozen

if TYPE_CHECKING:
    from sspm_gym.problem.instances import Instances

# In an array with an item for each row: this row has none.
NO_ITEM = -1


class Known(NamedTuple):
    """What each row of a batch has seen. The memory and the belief are the batch's own arrays."""

    instance: np.ndarray
    memory: np.ndarray
    belief: np.ndarray


@dataclass(frozen=True)
class Posterior(ABC):
    """The fields are arrays whose first axis counts instances. Zero padding must not change their meaning.

    What a pick *shows* is its outcome (B,). A posterior may show more, as (B, width) with the outcome first; it then
    overrides the methods below that have a default, too.
    """

    independent: ClassVar[bool] = False
    shows_more: ClassVar[bool] = False
    # Its gains are estimates, not the means of the rises that `ways` lists.
    samples_gains: ClassVar[bool] = False

    @abstractmethod
    def belief_size(self) -> int: ...

    @abstractmethod
    def show(
        self, stack: Instances, known: Known, since: np.ndarray, items: np.ndarray, keys: np.ndarray
    ) -> np.ndarray:
        """What each item shows in the world that the row's key picks from the earlier belief `since`.

        It is 0 for NO_ITEM.
        """

    @abstractmethod
    def chances(self, stack: Instances, known: Known) -> tuple[np.ndarray, np.ndarray]:
        """Tables (T, n, atoms) of the chances of `stack.rules.values`, and which of them is each row's."""

    @abstractmethod
    def learn(self, stack: Instances, known: Known, items: np.ndarray, shown: np.ndarray) -> None:
        """Update the beliefs in place, but for rows with NO_ITEM."""

    def chances_of(self, stack: Instances, known: Known, items: np.ndarray) -> np.ndarray:
        """(B, atoms): the chances of one item in each row."""
        tables, table = self.chances(stack, known)
        return tables[table, items]

    def doubts(self, stack: Instances, known: Known) -> np.ndarray | None:
        """(B, n): how unsure each item's chance is, from 0 to 1. None where chances are known."""
        return None

    def watched(self, known: Known) -> dict[str, np.ndarray]:
        """What every observation shows beside the outcomes, each (B, n) and from 0 to 1."""
        return {}

    def expecting(self, stack: Instances, known: Known, pending: np.ndarray) -> np.ndarray | None:
        """Beliefs under which the gains allow for the `pending` (B, n) picks. None leaves that to the engine."""
        return None

    def most_ways(self, stack: Instances, picks: int) -> float:
        """At most how many ways so many picks can turn out."""
        return float(stack.rules.values.shape[2]) ** min(picks, 64)

    def ways_left(self, stack: Instances, known: Known, picks: np.ndarray) -> np.ndarray:
        """The same for each row, given its belief."""
        counts, which = np.unique(picks, return_inverse=True)
        return np.array([self.most_ways(stack, count) for count in counts.tolist()])[which]

    def ways(self, stack: Instances, known: Known, items: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each thing that a row's item may show: the row, what is shown, its chance. NO_ITEM shows 0 for sure."""
        probs = self.chances_of(stack, known, items)
        probs[items == NO_ITEM] = np.eye(1, probs.shape[1])
        rows, atoms = np.nonzero(probs)
        shown = stack.rules.values[known.instance[rows], items[rows], atoms] * (items[rows] != NO_ITEM)
        return rows, shown, probs[rows, atoms]

    def absorb(self, stack: Instances, known: Known, items: np.ndarray, shown: np.ndarray) -> np.ndarray:
        """Take what was shown into the memories and the beliefs. Return how much f rose in each row."""
        rises = np.zeros(len(items))
        kernels.add_rows(stack.data, known.instance, known.memory, items.reshape(-1, 1), shown.reshape(-1, 1), rises)
        self.learn(stack, known, items, shown)
        return rises

    def gains(self, stack: Instances, known: Known, caps: np.ndarray, items: np.ndarray, out: np.ndarray) -> None:
        """As `kernels.gain_rows`, given each row's belief."""
        kernels.gain_rows(stack.data, self._rows(stack, known, caps), items, out)

    def any_gain(self, stack: Instances, known: Known, mask: np.ndarray, floors: np.ndarray, out: np.ndarray) -> None:
        """As `kernels.any_gain_rows`."""
        kernels.any_gain_rows(stack.data, self._rows(stack, known, np.full(len(out), np.inf)), mask, floors, out)

    def element_gains(self, stack: Instances, known: Known, scale: np.ndarray, out: np.ndarray) -> None:
        """As `kernels.split_rows`."""
        kernels.split_rows(stack.data, self._rows(stack, known, np.full(len(out), np.inf)), scale, out)

    def largest_gains(self, stack: Instances) -> np.ndarray:
        """(I, n): what no expected gain of the item ever exceeds. Its rises from the start, summed, will do."""
        return first_gains(stack, (stack.rules.probs > 0).astype(float))

    def _rows(self, stack: Instances, known: Known, caps: np.ndarray) -> kernels.Rows:
        # An objective that follows the scenarios itself works out its own chances.
        own = hasattr(stack.data, "knows_chances")
        tables, table = (stack.rules.probs, known.instance) if own else self.chances(stack, known)
        return kernels.Rows(known.instance, known.memory, stack.rules.values, frozen(tables), table, caps)


def first_gains(stack: Instances, probs: np.ndarray) -> np.ndarray:
    """(I, n): each item's rises from the empty selection, weighted by `probs`."""
    gains, each = np.ones((len(stack), stack.n_items)), np.arange(len(stack))
    memories, uncapped = np.zeros((len(stack), stack.memory_size)), np.full(len(stack), np.inf)
    rows = kernels.Rows(each, memories, stack.rules.values, frozen(probs), each, uncapped)
    kernels.gain_rows(stack.data, rows, np.arange(stack.n_items)[None], gains)
    return gains


class OutcomeModel(Frozen, ABC):
    """The joint distribution of all items' outcomes. `table` has each item's own, before anything is seen."""

    kind: ClassVar[str]
    # The keys of the file form, which are the constructor's arguments, with their JSON types.
    schema: ClassVar[dict[str, Any]] = {}
    # No item's expected gain ever rises as outcomes come in, if f is submodular.
    falling_gains: ClassVar[bool] = False
    # The picks show the value itself, so it is exact even if the objective, which is then its mean, is sampled.
    shows_value: ClassVar[bool] = False
    # The user's word for an item that others have brought to the outcome 1, with no pick.
    news: ClassVar[str | None] = None

    table: OutcomeTable
    posterior: Posterior

    @property
    def n_items(self) -> int:
        return len(self.table.values)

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

    def unobserved(self, installed: Iterable[tuple[int, float]]) -> dict[str, Any]:
        """The arguments of the problem that must change with `observe`, for a fixed set to be worth the same."""
        return {}

    def with_copies(self, original: np.ndarray) -> OutcomeModel:
        """The model in which item i is a copy of item original[i]."""
        raise InputError(f"copies are independent of each other, so they do not go with outcomes of {self.kind}.")

    def read_outcome(self, item: int, label: str, outcome: Any) -> float:
        """The outcome that a user gave for an item, moved onto the value that it is a rounding of."""
        values, x = np.unique(self.table.values[item]), as_number(label, outcome)
        if abs(values - x).min() <= 1e-6:
            return float(values[abs(values - x).argmin()])
        options = " or ".join(f"{value:.7g}" for value in values[:12]) + " or another" * (len(values) > 12)
        raise InputError(f"The outcome {x:g} is impossible for item {label}: its outcome is {options}.")

    def first_misfit(self, items: np.ndarray, outcomes: np.ndarray) -> int | None:
        """The place of the first outcome that those before it rule out, if there is one."""
        return None


def as_number(label: str, outcome: Any) -> float:
    if isinstance(outcome, str):
        raise InputError(f"The outcome of {label} must be a number from 0 (failed) to 1 (worked), not {outcome!r}.")
    given = float(outcome) if isinstance(outcome, bool | np.bool_) else outcome
    return checks.number(f"The outcome of {label}", given, -checks.LARGEST)
