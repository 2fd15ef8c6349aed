"""The multilinear extension F(y): item i is left out with chance 1 − y_i, and otherwise draws its outcome.

Installed items are always in, whatever y says of them, and the others' outcomes are given theirs.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from sspm_baselines.expectation import product_form
from sspm_baselines.expectation.estimate import UNSEEN, Estimate, computed, sample_mean
from sspm_baselines.expectation.installed import installed_items, own_chances
from sspm_gym.errors import InputError
from sspm_gym.objectives.base import BATCH_NUMBERS
from sspm_gym.outcomes import quadrature
from sspm_gym.outcomes.distributions import Discrete
from sspm_gym.outcomes.table import OutcomeTable
from sspm_gym.problem.labels import find_item, index_by_label, listed_items, warn_of_numbers
from sspm_gym.problem.problem import Problem
from sspm_gym.problem.traits import Trait, require
from sspm_gym.utils import checks

SAMPLES = 20_000
_FINE_NODES, _LEAST_ERROR = 1024, 1e-6
Axis = tuple[np.ndarray, np.ndarray]


def multilinear(problem: Problem, y: Any, samples: int = SAMPLES, seed: int = 0) -> Estimate:
    """F(y), by closed form or enumeration where one serves, and else from `samples` draws."""
    problem, y = problem.unobserved, checked_point(problem, y)
    return without_draws(problem, y) or _mean_value(problem, Joint(problem, y, samples, seed))


def expected_value(problem: Problem, items: Any, samples: int = SAMPLES, seed: int = 0) -> Estimate:
    """F(S) = E f of a fixed set of labels or indices: `multilinear` at the set's corner. No target caps it."""
    names, found = listed_items(items), list[Any]()
    warn_of_numbers(problem, names)
    for name in names:
        found.append(find_item(problem, name, found) if isinstance(name, str) else name)
    return multilinear(problem, corner(problem, found), samples, seed)


def multilinear_gradient(problem: Problem, y: Any, samples: int = SAMPLES, seed: int = 0) -> Estimate:
    """∂F/∂y_i = F(y with y_i = 1) − F(y with y_i = 0). `value` and `stderr` are arrays of n."""
    require(problem := problem.unobserved, {Trait.INDEPENDENT}, "multilinear_gradient")
    y, objective, table = checked_point(problem, y), problem.objective, problem.table
    layers = product_form.layers_of(problem)
    if layers is not None:
        parts = [computed(problem, slope) for slope in product_form.gradient(layers, y)]
    else:
        joint = Joint(problem, y, samples, seed)

        def gains(item: int, outcomes: np.ndarray) -> np.ndarray:
            others = objective.after(joint.items, outcomes * (joint.items != item))
            return objective.expected_gains(others, table.values, table.probs, np.array([item]))[:, 0]

        parts = [joint.mean(lambda rows, item=item: gains(item, rows)) for item in range(problem.n_items)]
        for item, _ in problem.installed:
            parts[item] = Estimate(0.0, 0.0, parts[item].method)
    return Estimate(np.array([p.value for p in parts]), np.array([p.stderr for p in parts]), parts[0].method)


def checked_point(problem: Problem, y: Any) -> np.ndarray:
    """y has an entry for each item, or maps some items to theirs. A Series does that if its index holds labels."""
    labelled = hasattr(y, "keys") and all(name in index_by_label(problem) for name in list(y.keys()))
    if labelled or isinstance(y, Mapping):
        warn_of_numbers(problem, y.keys())
        given = {find_item(problem, name): share for name, share in y.items()}
        y = [given.get(item, 0) for item in range(problem.n_items)]
    y = np.clip(checks.array("y", y, 1, -1e-9, 1 + 1e-9), 0, 1)
    checks.same_length("y", y, problem.n_items, "items")
    y[installed_items(problem)[0]] = 0
    return y


def corner(problem: Problem, items: Any) -> np.ndarray:
    y = np.bincount(checks.indices("items", list(items), problem.n_items), minlength=problem.n_items)
    if y.max() > 1:
        raise InputError(f"items lists {problem.label(int(y.argmax()))} more than once.")
    y[installed_items(problem)[0]] = 0
    return y.astype(float)


def most_rows(problem: Problem) -> int:
    """How many outcome vectors are cheap to enumerate."""
    return 2**14 if problem.objective.foreign else 2**18


def without_draws(problem: Problem, y: np.ndarray, effort: int = 1) -> Estimate | None:
    """F(y) by closed form, or by enumerating up to `effort` times the cheap number of vectors."""
    support = np.flatnonzero(y)
    if not len(support):
        return computed(problem, problem.start_value)
    if problem.table.smooth[support].any():
        return _integrated(problem, support, y[support], effort)
    joint = Joint(problem, y, SAMPLES, 0, effort)
    # Few outcome vectors are quicker to list than layers are to build.
    if joint.rows > 64 and Trait.INDEPENDENT in problem.traits:
        values, probs = own_chances(problem)
        layers = problem.objective.take(joint.items).layers(values[joint.items], probs[joint.items])
        if layers is not None:
            return computed(problem, product_form.value(layers, joint.y))
    return _mean_value(problem, joint) if joint.enumerated else None


def _integrated(problem: Problem, items: np.ndarray, y: np.ndarray, effort: int) -> Estimate | None:
    """F by the finest rule that is cheap. Its error is taken as its distance from two coarser rules."""
    outcomes = [problem.outcomes[item] for item in items] + [Discrete([x], [1.0]) for _, x in problem.installed]
    items, y = _with_installed(problem, items, y)
    part = problem.objective.take(items)

    def value(nodes: int) -> float | None:
        table = OutcomeTable(outcomes, nodes)
        if (layers := part.layers(table.values, table.probs)) is not None:
            return product_form.value(layers, y)
        axes = [_axis(*each) for each in zip(table.values, table.probs, y, strict=True)]
        if math.prod(len(values) for values, _ in axes) > effort * most_rows(problem):
            return None
        batch = max(1, BATCH_NUMBERS // len(items))
        return float(sum(chances @ problem.objective.evaluate(items, rows) for rows, chances in grid(axes, batch)))

    for nodes in (_FINE_NODES, quadrature.NODES):
        if (finest := value(nodes)) is not None:
            coarser = [value(nodes // share) for share in (2, 3)]
            error = max(abs(finest - each) for each in coarser if each is not None)
            return Estimate(finest, max(error, _LEAST_ERROR * abs(finest)), "quadrature")
    return None


def _with_installed(problem: Problem, items: np.ndarray, y: np.ndarray) -> Axis:
    return np.append(items, installed_items(problem)[0]), np.append(y, np.ones(len(problem.installed)))


def _mean_value(problem: Problem, joint: Joint) -> Estimate:
    return joint.mean(lambda outcomes: problem.objective.evaluate(joint.items, outcomes))


def _axis(values: np.ndarray, probs: np.ndarray, y: float) -> Axis:
    """The distinct values of x_i and their chances, when the item is picked with chance y."""
    probs = y * probs
    positive = (values > 0) & (probs > 0)
    nothing = 1 - y + probs[values == 0].sum()
    if nothing <= 0:
        return values[positive], probs[positive]
    return np.append(0.0, values[positive]), np.append(nothing, probs[positive])


def grid(axes: list[Axis], batch: int) -> Iterator[Axis]:
    """Every combination of the axes' values, in batches of (outcomes, chances). The last axis runs fastest."""
    total = math.prod(len(values) for values, _ in axes)
    for start in range(0, total, batch):
        rest = np.arange(start, min(start + batch, total))
        outcomes, chances = np.empty((len(rest), len(axes))), np.ones(len(rest))
        for column, (values, probs) in reversed(list(enumerate(axes))):
            rest, atom = np.divmod(rest, len(values))
            outcomes[:, column] = values[atom]
            chances *= probs[atom]
        yield outcomes, chances


class Joint:
    """The distribution of x under y, on the `items` with y_i > 0 or installed: listed if small, else sampled."""

    def __init__(self, problem: Problem, y: np.ndarray, samples: int, seed: int, effort: float = 1) -> None:
        require(problem, {Trait.JOINT}, "The value of a fixed set")
        self.problem, self._free = problem, np.flatnonzero(y)
        self.items, self.y = _with_installed(problem, self._free, y[y > 0])
        self._samples, self._seed = checks.integer("samples", samples, 2), checks.integer("seed", seed)
        values, probs = own_chances(problem)
        self._axes = [_axis(values[item], probs[item], own) for item, own in zip(self.items, self.y, strict=True)]
        independent = Trait.INDEPENDENT in problem.traits
        self._dependent = None if independent else problem.model.joint(self._free, problem.installed)
        if self._dependent is None:
            self.rows = math.prod(len(values) for values, _ in self._axes)
        else:
            self.rows = self._dependent.size * 2 ** int(np.count_nonzero(self.y < 1))
        self.enumerated = self.rows <= (effort if self._dependent is None else min(effort, 4)) * most_rows(problem)

    def listed(self, batch: int) -> Iterator[Axis]:
        """Batches of outcomes and their chances."""
        if self._dependent is None:
            yield from grid(self._axes, batch)
            return
        rows, chances = self._dependent.listed()
        picked = [_axis(np.ones(1), np.ones(1), own) for own in self.y[: len(self._free)]]
        for kept, shares in grid([(np.arange(len(rows)), chances), *picked], batch):
            yield self._beside_installed(rows[kept[:, 0].astype(int)] * kept[:, 1:]), shares

    def sample(self, count: int, rng: np.random.Generator) -> np.ndarray:
        free = self._free
        shown = (
            self.problem.table.sample(free, count, rng)
            if self._dependent is None
            else self._dependent.sample(count, rng)
        )
        return self._beside_installed(shown * (rng.random(shown.shape) < self.y[: len(free)]))

    def _beside_installed(self, rows: np.ndarray) -> np.ndarray:
        return np.hstack([rows, np.tile(installed_items(self.problem)[1], (len(rows), 1))])

    def mean(self, function: Callable[..., np.ndarray]) -> Estimate:
        """The mean of a function of batches of outcomes (B, len(items))."""
        size = len(self.items)
        usual_picks = min(size, int(2 * self.y.sum()) + 8)
        batch = max(1, BATCH_NUMBERS // (self.problem.objective.memory_size(usual_picks) + size))
        if self.enumerated:
            return computed(self.problem, sum(p @ function(rows) for rows, p in self.listed(batch)))
        rng = np.random.default_rng(self._seed)
        counts = [min(batch, self._samples - start) for start in range(0, self._samples, batch)]
        values = np.concatenate([function(self.sample(n, rng)) for n in counts])
        mean = sample_mean(values, self._missed)
        own = self.problem.objective.sampling_error(mean.value)
        return Estimate(mean.value, math.hypot(mean.stderr, own), "sampled")

    @cached_property
    def _missed(self) -> float:
        """How far the outcomes that the samples may lack can move a mean.

        By submodularity, a change in one item's outcome moves f, or a gain, by no more than the item is worth
        alone. An event that is too rare to come up, on one item or on many, has a chance of a few in `samples`.
        """
        objective, rare, moved, largest = self.problem.objective, UNSEEN / self._samples, 0.0, 0.0
        for item, (values, probs) in zip(self.items.tolist(), self._axes, strict=True):
            alone = objective.evaluate(np.array([item]), values[:, None]) - objective.offset
            swings = np.maximum(alone, alone[probs.argmax()])
            moved += (probs * swings)[probs < rare].sum()
            largest = max(largest, swings[probs >= rare].max(initial=0.0) if len(values) > 1 else 0.0)
        return moved + rare * largest
