"""Each item's own distribution, as arrays."""

from collections.abc import Sequence
from itertools import chain
from typing import Any

import numpy as np

from sspm_gym.outcomes import quadrature
from sspm_gym.outcomes.distributions import Continuous, Outcome
from sspm_gym.utils import limits
from sspm_gym.utils.frozen import Frozen


class OutcomeTable(Frozen):
    """The items' outcomes as arrays: `values` and `probs`, both (n, atoms), padded with chance 0.

    Equal distributions share a number in `kind_of`. A continuous one is held as a quadrature rule.
    """

    def __init__(self, outcomes: Sequence[Any], nodes: int = quadrature.NODES) -> None:
        numbers: dict[Outcome, int] = {}
        self.kind_of = np.array([numbers.setdefault(outcome, len(numbers)) for outcome in outcomes])
        self._kinds: list[Any] = list(numbers)
        self.smooth = np.array([isinstance(kind, Continuous) for kind in self._kinds])[self.kind_of]
        self.continuous = bool(self.smooth.any())
        atoms = [kind.atoms(nodes) for kind in self._kinds]
        sizes = np.array([len(values) for values, _ in atoms])
        width = int(sizes.max())
        limits.ENTRIES.check(len(outcomes) * width, "The table of items and their outcomes")
        values, probs = (np.fromiter(chain.from_iterable(each[part] for each in atoms), float) for part in (0, 1))
        starts, sizes = (sizes.cumsum() - sizes)[self.kind_of, None], sizes[self.kind_of, None]
        places = starts + np.minimum(np.arange(width), sizes - 1)
        self.values, self.probs = values[places], probs[places] * (np.arange(width) < sizes)
        self.sure = width == 1

    def quantile(self, items: np.ndarray, u: np.ndarray) -> np.ndarray:
        """The outcome of each of `items` (B,) at its quantile in `u` (B,)."""
        atom, below = np.zeros(len(items), np.int64), np.zeros(len(items))
        kinds, smooth = self.kind_of[items], self.smooth[items]
        if not smooth.all():
            for column in self.probs.T[:-1]:
                below += column[items]
                atom += u >= below
        x = self.values[items, atom]
        for kind in np.unique(kinds[smooth]):
            rows = kinds == kind
            x[rows] = self._kinds[kind].quantile(u[rows])
        return x

    def sample(self, items: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
        """(count, len(items)) independent outcomes."""
        return self.quantile(np.tile(items, count), rng.random(count * len(items))).reshape(count, len(items))
