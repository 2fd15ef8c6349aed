"""Groups of items that share an unknown chance.

The belief holds a 1 for each item that was seen, and then each group's successes and failures.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from sspm_gym.errors import InputError
from sspm_gym.outcomes.distributions import Bernoulli
from sspm_gym.outcomes.model import NO_ITEM, CompiledModel, JointOutcomes, Known, Posterior, Stack, scaled_ranks
from sspm_gym.outcomes.table import OutcomeTable
from sspm_gym.utils import checks, limits
from sspm_gym.utils.compiled import kernel, natural
from sspm_gym.utils.draws import uniform
from sspm_gym.utils.frozen import frozen
from sspm_gym.utils.nodes import Nodes


@kernel
def _show(groups: Any, priors: Any, known: Known, items: Any, keys: Any, out: Any) -> None:
    """Draw the group's unseen items in order of index, each from the Beta-Bernoulli posterior given those before it."""
    n = groups.shape[1]
    for row in range(len(out)):
        if items[row] != NO_ITEM:
            own, belief = groups[known.instance[row]], known.belief[row]
            group = own[items[row]]
            a = priors[known.instance[row], group, 0] + belief[n + 2 * group]
            b = priors[known.instance[row], group, 1] + belief[n + 2 * group + 1]
            for item in range(items[row] + 1):
                if own[item] == group and not belief[item]:
                    out[row] = uniform(keys[row], item) * (a + b) < a
                    a, b = a + out[row], b + (1 - out[row])


@kernel
def _chances(groups: Any, priors: Any, known: Known, by_group: Any, out: Any) -> None:
    n = groups.shape[1]
    for row in range(len(out)):
        own, prior, belief = groups[known.instance[row]], priors[known.instance[row]], known.belief[row]
        for group in range(len(prior)):
            a, b = prior[group, 0] + belief[n + 2 * group], prior[group, 1] + belief[n + 2 * group + 1]
            by_group[group, 0], by_group[group, 1] = b / (a + b), a / (a + b)
        for item in range(n):
            group = natural(own[item])
            out[row, item, 0], out[row, item, 1] = by_group[group, 0], by_group[group, 1]


@kernel
def _learn(groups: Any, known: Known, items: Any, shown: Any) -> None:
    for row in range(len(items)):
        if items[row] != NO_ITEM:
            known.belief[row, items[row]] = 1
            known.belief[row, groups.shape[1] + 2 * groups[known.instance[row], items[row]] + (shown[row] == 0)] += 1


@dataclass(frozen=True)
class SharedChancePosterior(Posterior):
    groups: np.ndarray  # (I, n)
    priors: np.ndarray  # (I, groups, 2)
    kind = "shared_chance"

    def belief_size(self) -> int:
        return self.groups.shape[1] + 2 * self.priors.shape[1]

    def show(self, stack: Stack, known: Known, since: np.ndarray, items: np.ndarray, keys: np.ndarray) -> np.ndarray:
        shown = np.zeros(len(items))
        _show(self.groups, self.priors, known._replace(belief=since), items, keys, shown)
        return shown

    def chances(self, stack: Stack, known: Known) -> tuple[np.ndarray, np.ndarray]:
        tables = np.empty((len(known.instance), self.groups.shape[1], 2))
        _chances(self.groups, self.priors, known, np.empty(self.priors.shape[1:]), tables)
        return tables, np.arange(len(tables))

    def learn(self, stack: Stack, known: Known, items: np.ndarray, shown: np.ndarray) -> None:
        _learn(self.groups, known, items, shown)

    def observation(self, stack: Stack, known: Known, mode: str) -> dict[str, np.ndarray]:
        return {} if mode == "outcomes" else {"group": scaled_ranks(self.groups)[known.instance]}

    def graph_nodes(self, stack: Stack, known: Known) -> list[Nodes]:
        """Each group's Beta(a, b), as its mean and the correlation 1 / (a + b + 1) between two of its items."""
        limits.OBSERVATION.check(self.groups.shape[1] * self.priors.shape[1], "The observation of items × groups")
        a, b = np.moveaxis(self.posteriors(known), 2, 0)
        members, present = self.groups[known.instance, :, None] == np.arange(a.shape[1]), a > 0
        features = {"chance": a / np.where(present, a + b, 1), "correlation": present / (a + b + 1)}
        return [Nodes("group", members, features, present=present)]

    def posteriors(self, known: Known) -> np.ndarray:
        """(B, groups, 2): a and b of each group's Beta, given what was seen."""
        counts = known.belief[:, self.groups.shape[1] : self.belief_size()]
        return self.priors[known.instance] + counts.reshape(len(counts), -1, 2)

    def doubts(self, stack: Stack, known: Known) -> np.ndarray:
        """Twice the standard deviation of the group's chance."""
        own = np.take_along_axis(self.posteriors(known), self.groups[known.instance, :, None], axis=1)
        a, b = own[:, :, 0], own[:, :, 1]
        return 2 * np.sqrt(a * b / (a + b + 1)) / (a + b)


class SharedChance(CompiledModel):
    """Item i is in group groups[i]. Group g has an unknown chance, drawn from Beta(a, b) with [a, b] = priors[g].

    Each item works with its group's chance, so a success is good news for the group and a failure bad.
    """

    kind = SharedChancePosterior.kind
    schema: ClassVar = {"groups": list[int], "priors": list[list[float]]}

    def __init__(self, groups: Any, priors: Any) -> None:
        self.priors = checks.array("priors", priors, 2, 1e-6, 1e9)
        if self.priors.shape[1] != 2:
            raise InputError("Each of priors must be [a, b], the two numbers of a Beta distribution.")
        self.groups = checks.indices("groups", groups, len(self.priors))
        if not len(self.groups):
            raise InputError("groups is empty; a problem needs at least one item.")
        limits.ITEMS.check(len(self.groups), "The problem")
        own = [Bernoulli(a / (a + b)) for a, b in self.priors.tolist()]
        self.table = OutcomeTable([own[group] for group in self.groups.tolist()])
        self.posterior = SharedChancePosterior(frozen(self.groups[None]), frozen(self.priors[None]))

    def to_file(self) -> dict[str, Any]:
        return {"type": self.kind, "groups": self.groups.tolist(), "priors": self.priors.tolist()}

    def with_copies(self, original: np.ndarray) -> SharedChance:
        return SharedChance(self.groups[original], self.priors)

    def beta_parameters(self, installed: Iterable[tuple[int, float]]) -> np.ndarray:
        """(groups, 2): a and b of each group's Beta, given the installed items."""
        counts = np.zeros(self.priors.shape)
        for item, outcome in installed:
            counts[self.groups[item], int(outcome == 0)] += 1
        return self.priors + counts

    def joint(self, items: np.ndarray, installed: Iterable[tuple[int, float]]) -> JointOutcomes:
        used, groups = np.unique(self.groups[items], return_inverse=True)
        a, b = self.beta_parameters(installed)[used].T

        def listed() -> tuple[np.ndarray, np.ndarray]:
            rows = np.arange(2 ** len(items))[:, None] >> np.arange(len(items)) & 1
            logs = np.zeros(len(rows))
            for group in range(len(used)):
                own = rows[:, groups == group]
                logs += log_chance(a[group], b[group], own.sum(axis=1), (1 - own).sum(axis=1))
            return rows.astype(float), np.exp(logs)

        def sample(count: int, rng: np.random.Generator) -> np.ndarray:
            chances = rng.beta(a, b, (count, len(used)))[:, groups]
            return (rng.random(chances.shape) < chances).astype(float)

        return JointOutcomes(2 ** len(items), listed, sample)


def log_chance(a: float, b: float, successes: np.ndarray, failures: np.ndarray) -> np.ndarray:
    """The log probability of one sequence of outcomes, under a chance from Beta(a, b)."""

    # Differences of log Beta functions would lose digits at large a and b.
    def rising(start: float, counts: np.ndarray) -> np.ndarray:
        return np.append(0, np.log(start + np.arange(counts.max())).cumsum())[counts]

    return rising(a, successes) + rising(b, failures) - rising(a + b, successes + failures)
