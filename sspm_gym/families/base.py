"""What every generator of instances provides. An instance is a pure function of a 64-bit key."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from sspm_gym.constraints.ledger import Ledger
from sspm_gym.errors import InputError
from sspm_gym.outcomes.distributions import Bernoulli
from sspm_gym.outcomes.independent import IndependentPosterior
from sspm_gym.outcomes.model import Posterior
from sspm_gym.problem.instances import Form, Instances, stack
from sspm_gym.problem.problem import Problem
from sspm_gym.problem.rules import make_rules, pass_or_fail
from sspm_gym.utils import checks, limits
from sspm_gym.utils.draws import Stream, uniforms

Parts = dict[str, np.ndarray]
Maker = TypeVar("Maker", bound=Callable[..., Problem])
_TERMS = ("costs", "funds", "target")


class Generator(ABC):
    """A family of problems, each named by a key."""

    @abstractmethod
    def problem(self, key: int) -> Problem:
        """The problem with this key."""

    @abstractmethod
    def instances(self, keys: np.ndarray) -> Instances:
        """The problems with these keys, as a new stack."""

    def resampled(self, keys: np.ndarray) -> Instances:
        """As `instances`, but a sampled objective gets samples that are independent of its usual ones."""
        return self.instances(keys)

    def actual(self, keys: np.ndarray) -> Instances:
        """As `instances`, but with each problem's truth as its outcomes."""
        problems = [self.problem(key).actual for key in keys.tolist()]
        return stack(problems, [problem.instances for problem in problems])

    def originals(self, keys: np.ndarray) -> np.ndarray:
        """A number for each key. Two keys get the same one if their instances are the same but for their order."""
        return keys

    def shape(self) -> tuple[int, int] | None:
        """The numbers of items and elements, if they are known before any instance is built."""
        return None


@dataclass
class UserGenerator(Generator):
    """A user's function from a NumPy generator to a Problem."""

    function: Callable[..., Problem]
    arguments: dict[str, Any]
    _has_truth: bool | None = field(default=None, compare=False)

    def problem(self, key: int) -> Problem:
        problem = self.function(np.random.default_rng([Stream.INSTANCE, key % 2**64]), **self.arguments)
        if not isinstance(problem, Problem):
            raise InputError(f"The registered function must return a Problem, not {problem!r}.")
        if self._has_truth not in (None, problem.truth is not None):
            raise InputError("The registered function gave a truth to some of its problems. Give one to all or none.")
        self._has_truth = problem.truth is not None
        return problem

    def instances(self, keys: np.ndarray) -> Instances:
        problems = [self.problem(key).believed for key in keys.tolist()]
        return stack(problems, [problem.instances for problem in problems])

    def resampled(self, keys: np.ndarray) -> Instances:
        problems = [self.problem(key).believed for key in keys.tolist()]
        return stack(problems, [problem.resampled(1)[0] for problem in problems])


@dataclass
class ArrayGenerator(Generator):
    """A built-in generator. It draws many instances at once as arrays, because resets dominate short episodes.

    `draw` gives the arrays by name, each with a first axis of instances. "costs", "funds" and "target" become the
    arguments of `Problem` with those names. By default "success" holds each item's chance to work.
    "coordinates" holds the items' places in the unit square, if there is a map.
    """

    n_items: int = 20
    round_size: int | None = None

    def __post_init__(self) -> None:
        limits.ITEMS.check(checks.integer("n_items", self.n_items, 1), "The instance")
        size = 1 if self.round_size is None else checks.integer("round_size", self.round_size, 1)
        self.round_size = min(size, self.n_items) if min(size, self.n_items) > 1 else None

    def shape(self) -> tuple[int, int]:
        """A family that has not one element for each item keeps their number in `_width`."""
        return self.n_items, getattr(self, "_width", self.n_items)

    def width(self, name: str, given: int | None) -> int:
        """A checked number of elements: by default twice the items, and at least 40."""
        size = max(40, 2 * self.n_items) if given is None else checks.integer(name, given, 1)
        limits.ENTRIES.check(size * self.n_items, "The instance")
        return size

    @abstractmethod
    def draw(self, keys: np.ndarray) -> Parts:
        """The random arrays of each instance. Number the calls of `uniforms` from 1, since 0 draws the chances."""

    @abstractmethod
    def pack(self, parts: Parts) -> tuple[str, Any, int, int]:
        """The objective's kind, stacked data, number of elements and memory size."""

    @abstractmethod
    def describe(self, parts: Parts) -> dict[str, Any]:
        """The arguments of `Problem` for one instance's arrays: the objective, and any not named in `draw`."""

    def pack_outcomes(self, parts: Parts) -> tuple[np.ndarray, np.ndarray, Posterior]:
        """The stacked values and chances of each item, and the posterior."""
        return *pass_or_fail(parts["success"]), IndependentPosterior.discrete(len(parts["success"]))

    def pack_constraints(self, parts: Parts) -> list[Ledger]:
        """The stacked ledgers of the constraints that `describe` gives."""
        return []

    def parts(self, keys: np.ndarray) -> Parts:
        """All arrays of each instance: those of `draw`, and any that a base class adds."""
        return self.draw(keys)

    def assemble(self, parts: Parts, row: int) -> Problem:
        """The `Problem` of one row of the arrays."""
        own = {name: array[row] for name, array in parts.items()}
        arguments = {name: own[name].tolist() for name in _TERMS if name in own} | self.describe(own)
        if "outcomes" not in arguments:
            arguments["outcomes"] = map(Bernoulli, own["success"].tolist())
        name, budget = type(self).__name__.removesuffix("Family"), getattr(self, "budget", None)
        return Problem(budget=budget, name=name, round_size=self.round_size, **arguments)

    def problem(self, key: int) -> Problem:
        return self.assemble(self.parts(np.array([key])), 0)

    def instances(self, keys: np.ndarray) -> Instances:
        parts = self.parts(keys)
        return self._stack(parts, *self.pack(parts))

    def _stack(self, parts: Parts, kind: str, data: Any, n_elements: int, memory_size: int) -> Instances:
        (values, probs, posterior), budget = self.pack_outcomes(parts), getattr(self, "budget", None)
        costs, funds, target = map(parts.get, _TERMS)
        rules = make_rules(values, probs, budget, costs, funds, target, self.round_size, self.pack_constraints(parts))
        form = Form(
            kind, self.n_items, budget or self.n_items, "funds" in parts, "target" in parts, bool(self.round_size)
        )
        none_installed = np.zeros((len(values), 0))
        problems, places = _LazyProblems(self, parts), parts.get("coordinates")
        return Instances(form, data, posterior, rules, none_installed, n_elements, memory_size, problems, places=places)


class _LazyProblems:
    """The problems of a stack, each made when it is first asked for."""

    def __init__(self, family: ArrayGenerator, parts: Parts) -> None:
        self._family, self._parts = family, parts
        self._made: dict[int, Problem] = {}

    def __call__(self, row: int) -> Problem:
        if row not in self._made:
            self._made[row] = self._family.assemble(self._parts, row)
        return self._made[row]

    def __reduce__(self) -> tuple[Any, ...]:
        return _LazyProblems, (self._family, self._parts)


@dataclass
class BernoulliFamily(ArrayGenerator):
    """Items that work with chances uniform on [min_success, max_success]."""

    min_success: float = 0.3
    max_success: float = 0.9

    def __post_init__(self) -> None:
        super().__post_init__()
        lowest = checks.number("min_success", self.min_success, 0, 1)
        checks.number("max_success", self.max_success, lowest, 1)

    def success(self, keys: np.ndarray) -> np.ndarray:
        return self.min_success + (self.max_success - self.min_success) * uniforms(keys, 0, self.n_items)

    def parts(self, keys: np.ndarray) -> Parts:
        return {"success": self.success(keys)} | self.draw(keys)


@dataclass
class BudgetFamily(BernoulliFamily):
    """The paper's model: independent Bernoulli items, and a budget of picks."""

    budget: int = 5

    def __post_init__(self) -> None:
        super().__post_init__()
        self.budget = min(checks.integer("budget", self.budget, 1), self.n_items)


def shaped(shape: Callable[..., tuple[int, ...]]) -> Callable[[Maker], Maker]:
    """For a family that is one function: `shape` takes its arguments and gives its numbers of items and elements."""

    def attach(maker: Maker) -> Maker:
        vars(maker)["shape"] = shape
        return maker

    return attach


def distances(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """(I, n, m): the distances between stacks of points (I, n, 2) and (I, m, 2)."""
    across, up = (first[:, :, None, axis] - second[:, None, :, axis] for axis in (0, 1))
    return np.sqrt(across * across + up * up)


def permutations(draws: np.ndarray) -> np.ndarray:
    """Uniformly random permutations along the last axis, from uniform draws."""
    return np.argsort(draws, axis=-1)


def prices(keys: np.ndarray, part: int, n_items: int) -> np.ndarray:
    """(I, n): prices uniform from 1 to 5, rounded to tenths."""
    return np.round(1 + 4 * uniforms(keys, part, n_items), 1)
