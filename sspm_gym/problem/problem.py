"""The problem: an objective, a model of outcomes, constraints and a goal."""

from __future__ import annotations

import dataclasses
import weakref
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property, partial
from types import MappingProxyType
from typing import Any

import numpy as np

from sspm_gym.constraints.base import Constraint
from sspm_gym.constraints.custom import as_checked
from sspm_gym.constraints.feasibility import Feasibility, allowed_by
from sspm_gym.constraints.funds import Funds
from sspm_gym.constraints.ledger import tolerance
from sspm_gym.errors import InputError, unknown
from sspm_gym.objectives import CompiledObjective
from sspm_gym.objectives.custom import Custom, Objective
from sspm_gym.objectives.function import Function
from sspm_gym.outcomes import OBSERVED, as_model, checked_observe
from sspm_gym.outcomes.custom import OutcomeModel
from sspm_gym.outcomes.distributions import Continuous, Outcome
from sspm_gym.outcomes.model import CompiledModel
from sspm_gym.problem.instances import Form, Instances, in_unit_square, owned
from sspm_gym.problem.labels import checked_labels, checked_places, copy_labels, find_items, read_installed
from sspm_gym.problem.results import name_of
from sspm_gym.problem.rules import make_rules
from sspm_gym.problem.traits import MOST_LISTED_WAYS, Trait
from sspm_gym.problem.truth import outcomes_under
from sspm_gym.utils import checks, limits
from sspm_gym.utils.frozen import Frozen, frozen

_PAY = ("pick", "success")


class Problem(Frozen):
    """Pick at most `budget` items. Each pick shows a random outcome, and the result is objective(x).

    Args:
        outcomes: a distribution on [0, 1] for each item: `Bernoulli`, `Discrete`, `Uniform`, `Beta`, or a
            frozen SciPy distribution. For outcomes that depend on each other, `Scenarios`, `SharedChance` or an
            `OutcomeModel` of your own.
        objective: a built-in objective, an `Objective` of your own, or any monotone submodular callable on x.
        budget: the number of picks. A budget above the number of items means all of them.
        name: a title for tables and pictures.
        items: a label for each item.
        constraint: one constraint that holds beside the budget, such as a `Partition`.
        copies: how many independent copies of each item there are. The problem is then the one with the
            copies written out side by side: `n_items`, indices and x count copies, and labels end in #1, #2.
        elements: a label for each of the objective's elements.
        coordinates, element_coordinates: (x, y) of each item and each element, for drawing.
        notes: sentences on where the problem comes from.
        costs: a positive price for each item, paid whether or not it works, unless `pay` says otherwise.
        funds: the most that all picks may cost. `budget` is then optional.
        target: the goal becomes to reach this value at the least cost. Not with `budget`, `funds` or constraints.
        installed: pairs of an item and its outcome, known from the start. They use no budget, funds or capacity.
        round_size: picks come in rounds of this many, whose outcomes arrive together.
        observe: "cascade", with the `Influence` objective: a seed that accepts shows every node that it reaches.
        constraints: several that all hold: `Partition`, `Capacities`, `Graphic`, or a `Constraint` of your own.
            `budget` is then optional.
        pay: "success", with `funds`: a pick that showed 0 gets its price back. It must still fit when it is picked.
        unavailable: items that cannot be picked, by label or by index. They stay in the problem as clients or nodes.
        truth: anything that `outcomes` can be. Episodes draw from it, while policies know only `outcomes`.

    A problem is immutable, so environments and solvers can share it.
    """

    _instead = "Use problem.replace({name}=...) for a new problem."
    # Items that a history picked although a constraint barred them. See `excusing`.
    excused: frozenset[int] = frozenset()

    def __init__(
        self,
        outcomes: Iterable[Any] | OutcomeModel | CompiledModel,
        objective: CompiledObjective | Objective | Callable[[np.ndarray], float],
        budget: int | None = None,
        *,
        name: str | None = None,
        items: Iterable[Any] | None = None,
        constraint: Constraint | None = None,
        copies: Sequence[int] | None = None,
        elements: Iterable[Any] | None = None,
        coordinates: Any = None,
        element_coordinates: Any = None,
        notes: Iterable[str] = (),
        costs: Any = None,
        funds: float | None = None,
        target: float | None = None,
        installed: Mapping[Any, float] | Iterable[tuple[Any, float]] = (),
        round_size: int | None = None,
        observe: str | None = None,
        constraints: Iterable[Constraint] = (),
        pay: str | None = None,
        unavailable: Iterable[Any] = (),
        truth: Iterable[Any] | OutcomeModel | CompiledModel | None = None,
    ) -> None:
        given = as_model(outcomes)
        counts = _counts(copies, given.n_items)
        original = np.repeat(np.arange(given.n_items), 1 if counts is None else counts)
        labels = checked_labels("items", items, given.n_items)
        places = checked_places("coordinates", coordinates, given.n_items)
        prices = _prices(costs, labels, given.n_items)

        self.n_items, self.copies = len(original), None if counts is None else tuple(counts)
        self.original = original  # for each item, the one that it is a copy of
        self.name, self.notes = None if name is None else str(name), tuple(map(str, notes))
        self.items = labels if labels is None or counts is None else copy_labels(labels, counts)
        self.coordinates = None if places is None else places[original]
        self._model = given if counts is None else given.with_copies(original)
        self.outcomes: Any = self._model.given
        self.table, self.observe = self._model.table, checked_observe(observe)

        self.budget = None if budget is None else min(checks.integer("budget", budget, 1, 10**100), self.n_items)
        self.costs = None if prices is None else prices[original]
        self.funds = None if funds is None else checks.positive("funds", funds)
        self.target = None if target is None else checks.number("target", target, -checks.LARGEST)
        size = 1 if round_size is None else checks.integer("round_size", round_size, 1, 10**100)
        self.round_size = min(size, self.n_items) if min(size, self.n_items) > 1 else None
        constraints = _listed(constraints)
        every = constraints if constraint is None else (constraint, *constraints)
        checked = [as_checked(each).with_copies(original) for each in every]
        self.pay, self.unavailable = _checked_pay(pay, self.funds), find_items(self, unavailable, "unavailable")
        spending_limit = None if self.funds is None else Funds(self.prices, self.funds, self.pay == "success")
        self.feasibility = Feasibility(self.n_items, checked, self.unavailable, spending_limit)
        self.constraints = tuple(each.public for each in checked)
        self.constraint = None if constraint is None else self.constraints[0]
        named = (
            objective.fitted(given.n_items)
            if isinstance(objective, CompiledObjective) and objective.categorical
            else None
        )
        try:
            self.installed = read_installed(self, named, () if installed is None else installed)
        except InputError as error:
            raise InputError(f"installed: {error}") from None
        self._check_goal()
        # The most turns in an episode, the items that some episode may pick, and a bound on how many one does.
        self.turns = self.budget or self.n_items
        self.pickable = self._pickable()
        self.most_picks = min(self.turns, self.feasibility.most_picks(self.pickable))

        self.objective = self._compiled_objective(objective, original)
        self.model = OBSERVED[self.observe](self._model, self.objective) if self.observe else self._model
        self.elements = checked_labels("elements", elements, self.objective.n_elements)
        self.element_coordinates = checked_places("element_coordinates", element_coordinates, self.objective.n_elements)
        self._check_target()
        self._arguments: dict[str, Any] = {
            "outcomes": given,
            "objective": self.objective.own if isinstance(self.objective, Custom) else objective,
            "budget": self.budget,
            "name": self.name,
            "items": labels,
            "constraint": constraint,
            "copies": self.copies,
            "elements": self.elements,
            "coordinates": frozen(places),
            "element_coordinates": self.element_coordinates,
            "notes": self.notes,
            "costs": frozen(prices),
            "funds": self.funds,
            "target": self.target,
            "installed": tuple((item, self.outcome_name(item, x) or x) for item, x in self.installed),
            "round_size": self.round_size,
            "observe": self.observe,
            "constraints": constraints,
            "pay": self.pay,
            "unavailable": self.unavailable,
            "truth": None,
        }
        self.truth: Any = None
        if truth is not None:
            try:
                self._add_truth(as_model(truth))
            except InputError as error:
                raise type(error)(f"truth: {error}") from None

    def _add_truth(self, truth: CompiledModel) -> None:
        if truth.n_items != (size := self._arguments["outcomes"].n_items):
            raise InputError(f"it has {truth.n_items:,} items, but outcomes has {size:,}.")
        self._believed = believed = self._changed()
        actual = believed.replace(outcomes=outcomes_under(truth, believed))
        # A sampled objective draws its samples to suit the chances, and both problems must have the same f.
        self._actual = actual._changed(
            ("start_value", "_stack", "_handle"), objective=self.objective, _believed=believed
        )
        given = (truth if self.copies is None else truth.with_copies(self.original)).given
        vars(self).update(truth=given, _arguments=self._arguments | {"truth": truth})

    @property
    def believed(self) -> Problem:
        """The problem as policies know it: with no truth."""
        return vars(self).get("_believed", self)

    @property
    def actual(self) -> Problem:
        """The problem as it is played: with the truth as its outcomes. Its optimum is the best under the truth."""
        return vars(self).get("_actual", self)

    def _check_goal(self) -> None:
        limits: dict[str, Any] = {"budget": self.budget, "funds": self.funds, "constraint": self.constraint}
        limits["constraints"] = self.constraints[self.constraint is not None :] or None
        present = [name for name, limit in limits.items() if limit is not None]
        if self.target is not None and present:
            words = " or ".join("groups" if name == "constraint" else name for name in present)
            raise InputError(
                f"A target does not go with {words}: under such a limit, failing cheaply would pay. "
                f"Leave out the target, or set {present[0]} to None."
            )
        if self.target is None and not present:
            raise InputError("The budget is missing: a problem needs a budget, funds or a target, or constraints.")

    def _pickable(self) -> np.ndarray:
        feasibility, (selected, seen) = self.feasibility, self.as_constraints_see({})
        free = np.isnan(seen[0])
        if not free.any():
            raise InputError("Every item is installed, so there is nothing to pick.")
        first = free & allowed_by(feasibility.constraints, selected, seen)[0]
        if not first.any():
            cause = (
                "The constraints allow" if self.constraints else "Every item is unavailable or installed, which leaves"
            )
            raise InputError(f"{cause} no pick at all.")
        if feasibility.funds is not None and not feasibility.funds.most_picks(first):
            raise InputError(
                f"The funds of {self.funds:,.12g} are below every price: the cheapest item that can be picked "
                f"costs {self.prices[first].min():,.12g}."
            )
        # What a ledger bars at the start stays barred. Another constraint may allow an item only later.
        lasting = [each for each in feasibility.parts if all(each is not other for other in feasibility.uncompiled)]
        return free & allowed_by(lasting, selected, seen)[0]

    def excusing(self, item: int) -> Problem:
        """The problem in which a history may hold this pick, whatever the constraints say. It still counts in them."""
        most_picks = min(self.most_picks + 1, self.turns)
        return self._changed(("_stack", "_handle"), excused=self.excused | {item}, most_picks=most_picks)

    def spent(self, shown: Mapping[int, float], pending: Iterable[int] = ()) -> float:
        """What picks cost that have `shown` outcomes or are pending. A failure is free where `pay` is "success"."""
        return float(self.prices[[*(item for item, x in shown.items() if x or not self.pay), *pending]].sum())

    def as_constraints_see(
        self, shown: Mapping[int, float], pending: Iterable[int] = ()
    ) -> tuple[np.ndarray, np.ndarray]:
        """The arguments of `Constraint.allowed`, of one row, after picks that have `shown` outcomes or are pending."""
        selected, seen = np.zeros((1, self.n_items), bool), np.full((1, self.n_items), np.nan)
        known = {**dict(self.installed), **shown}
        selected[0, [*shown, *pending]], seen[0, list(known)] = True, list(known.values())
        return selected, seen

    def _compiled_objective(self, objective: Any, original: np.ndarray) -> CompiledObjective:
        if isinstance(objective, Objective):
            objective = Custom(objective, original[-1] + 1)
        elif not isinstance(objective, CompiledObjective):
            if not callable(objective) or isinstance(objective, type):
                raise InputError(
                    f"objective must be a built-in objective, an sspm_gym.Objective or a callable, not {objective!r}."
                )
            return Function(objective, self.n_items)
        objective = objective.fitted(original[-1] + 1)
        if self.n_items > objective.n_items:
            objective = objective.take(original)
        objective.check_outcomes(self.table.values)
        return objective.bind(self._model, self.budget or self.most_picks)

    def _check_target(self) -> None:
        if self.target is not None and self.start_value >= self.target - tolerance(self.target):
            raise InputError(
                f"The target of {self.target:,.12g} is reached before any pick: the value starts at "
                f"{self.start_value:,.12g}."
            )

    def value(self, x: Any) -> float:
        """f(x), where x holds `n_items` outcomes, with 0 for each item that was not picked."""
        x = checks.array("x", x, 1, 0, 1)
        checks.same_length("x", x, self.n_items, "items")
        self.objective.check_outcomes(x[:, None])
        return self._model.known_value(self.objective, x)

    def label(self, item: int) -> str:
        """The item's label, or its index as text where the problem has no labels."""
        return str(item) if self.items is None else self.items[item]

    def outcome_name(self, item: int, x: float) -> str | None:
        """What users call this outcome of the item, if it has a name."""
        return name_of(self.objective.outcome_names(item), x)

    def replace(self, **changes: Any) -> Problem:
        """A new problem with some of the constructor's arguments changed, such as `budget`."""
        return checks.call(Problem, self._arguments | changes, "Problem")

    def discretized(self, levels: int) -> Problem:
        """An approximation, named as one, in which each continuous outcome has `levels` equally likely values."""
        levels = checks.integer("levels", levels, 1, 1000)
        if not (self.table.continuous or self.actual.table.continuous):
            return self
        return self.with_continuous_as(
            lambda outcome: outcome.discretized(levels),
            name=f"{self.name or 'problem'} (discretized to {levels} levels)",
            notes=[*self.notes, f"An approximation: continuous outcomes are discretized to {levels} levels."],
        )

    def with_continuous_as(self, stand_in: Callable[[Continuous], Outcome], **changes: Any) -> Problem:
        """The problem in which each continuous distribution is replaced by the discrete `stand_in(it)`.

        An installed item's outcome is rounded up to a value of its new distribution, or else down to the largest.
        """
        model, truth = self._arguments["outcomes"].with_continuous_as(stand_in), self._arguments["truth"]
        truth = truth and truth.with_continuous_as(stand_in)
        rows = [(item, model.table.values[self.original[item]], x) for item, x in self.installed]
        installed = [(item, row[min(np.searchsorted(row, x), len(row) - 1)]) for item, row, x in rows]
        return self.replace(outcomes=model, truth=truth, installed=installed, **changes)

    @property
    def arguments(self) -> Mapping[str, Any]:
        """The constructor's arguments, as checked."""
        return MappingProxyType(self._arguments)

    @cached_property
    def traits(self) -> frozenset[Trait]:
        """The properties that this problem has, among those that solvers may need."""
        posterior, feasibility, pending = self.model.posterior, self.feasibility, (self.round_size or 1) - 1
        listed = not pending or posterior.most_ways(self.instances, pending) <= MOST_LISTED_WAYS
        has = {
            Trait.DISCRETE: not self.table.continuous,
            Trait.INDEPENDENT: posterior.independent,
            Trait.JOINT: posterior.joint,
            Trait.FALLING_GAINS: self.model.falling_gains,
            Trait.EXACT_GAINS: listed and not (self.table.continuous or self.objective.sampled),
            Trait.NO_TARGET: self.target is None,
            Trait.NO_FUNDS: self.funds is None,
            Trait.NO_COSTS: self.costs is None,
            Trait.HEREDITARY: feasibility.hereditary,
            Trait.NO_REFUNDS: not feasibility.refunds,
            Trait.ONE_MATROID: feasibility.matroid,
            Trait.LEDGERS: not feasibility.uncompiled,
            Trait.PARTITION: feasibility.partition is not None,
            Trait.NO_CONSTRAINTS: not feasibility.constraints,
            Trait.NO_ROUNDS: self.round_size is None,
            Trait.NO_INSTALLED: not self.installed,
        }
        return frozenset(trait for trait, present in has.items() if present)

    @property
    def sampled(self) -> bool:
        """Whether the value of an episode is an estimate from the objective's own samples."""
        return self.objective.sampled and not self.model.shows_value

    @property
    def unobserved(self) -> Problem:
        """The problem without `observe`. A fixed set has the same expected value in both."""
        return self._unobserved if self.observe else self

    @cached_property
    def _unobserved(self) -> Problem:
        return self.replace(observe=None, **self.model.unobserved(self.installed))

    @cached_property
    def prices(self) -> np.ndarray:
        """`costs`, or a 1 for each item."""
        return frozen(np.ones(self.n_items)) if self.costs is None else self.costs

    @cached_property
    def groups(self) -> np.ndarray:
        """Each item's group, where the constraints are one partition. Otherwise all items are in one."""
        partition = self.feasibility.partition
        return frozen(np.array(partition.groups) if partition else np.zeros(self.n_items, np.int64))

    @cached_property
    def limits(self) -> np.ndarray:
        """The limit of each of those groups, which is at most its size."""
        caps = self.feasibility.partition.limits if self.feasibility.partition else [self.n_items]
        return frozen(np.minimum(caps, np.bincount(self.groups, minlength=len(caps))))

    @cached_property
    def start_value(self) -> float:
        """f of the installed items."""
        if not self.installed:
            return self.objective.offset
        return self.model.start_value(self.objective, self.as_constraints_see({})[1][0])

    @property
    def instances(self) -> Instances:
        """The problem as the engine reads it. It is the same object for as long as anyone holds it.

        Policies can reach it, so it has no truth.
        """
        if self.truth is not None:
            return self.believed.instances
        if (handle := vars(self).get("_handle", lambda: None)()) is None:
            vars(self)["_handle"] = weakref.ref(handle := owned(self._stack, self))
        return handle

    @cached_property
    def _stack(self) -> Instances:
        objective = self.objective
        costs, funds, target = (
            None if each is None else np.asarray(each)[None] for each in (self.costs, self.funds, self.target)
        )
        ledgers, uncompiled = self.feasibility.ledgers, np.empty(1, object)
        uncompiled[0] = self.feasibility.uncompiled
        table = self.table.values[None], self.table.probs[None]
        rules = make_rules(
            *table, self.budget, costs, funds, target, self.round_size, ledgers, objective.offset, bool(self.pay)
        )
        installed = np.zeros((1, self.n_items if self.installed else 0))
        for item, outcome in self.installed:
            installed[0, item] = outcome or -1
        form = Form(
            objective.kind, self.n_items, self.turns, funds is not None, target is not None, bool(self.round_size)
        )
        data, size = self.model.pack(objective, self.most_picks + len(self.installed))
        places = None if self.coordinates is None else in_unit_square(self.coordinates)[None]
        return Instances(
            form, data, self.model.posterior, rules, installed, objective.n_elements, size, None, uncompiled, places
        )

    def resampled(self, count: int) -> list[Instances]:
        """The instance on `count` sets of fresh samples, if its objective is a sampled one."""
        return [
            dataclasses.replace(self.instances, data=each.data, memory_size=each.memory_size(self.most_picks))
            for each in self.objective.replicates(count)
        ]

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(Problem, **self._arguments), ()

    def __deepcopy__(self, memo: Any) -> Problem:
        # Gymnasium copies an environment's arguments again and again, and a problem may be large.
        return self

    def limits_in_words(self) -> str:
        """Such as "budget 5" or "funds 120, rounds of 3"."""
        parts = {"budget": self.budget, "funds": self.funds, "target": self.target, "rounds of": self.round_size}
        words = [f"{name} {value:,.12g}" for name, value in parts.items() if value is not None]
        words += ["paid on success"] * bool(self.pay)
        counts = {"installed": len(self.installed), "unavailable": len(self.unavailable)}
        words = words or ["no budget"]
        return ", ".join(words + [f"{count:,} {name}" for name, count in counts.items() if count])

    def __repr__(self) -> str:
        title = "" if self.name is None else f"{self.name!r}: "
        return f"<Problem {title}{self.objective.kind}, {self.n_items:,} items, {self.limits_in_words()}>"


def _counts(copies: Sequence[int] | None, size: int) -> list[int] | None:
    if copies is None:
        return None
    if not isinstance(copies, Sequence | np.ndarray):
        raise InputError("copies must be a list, with a count for each item.")
    checks.same_length("copies", copies, size, "items")
    counts = [checks.integer(f"copies[{item}]", count, 1, 10**100) for item, count in enumerate(copies)]
    limits.ITEMS.check(sum(counts), "The problem with its copies")
    return counts


def _prices(costs: Any, labels: tuple[str, ...] | None, size: int) -> np.ndarray | None:
    if costs is None:
        return None
    if isinstance(costs, list | tuple) and None in costs:
        raise InputError(f"costs[{costs.index(None)}] is missing; every item needs a positive price.")
    prices = checks.array("costs", costs, 1, -checks.LARGEST)
    checks.same_length("costs", prices, size, "items")
    for item in np.flatnonzero(prices < 1 / checks.LARGEST)[:1]:
        name = f"costs[{item}]" + (f", the price of {labels[item]}," if labels else "")
        if prices[item] < 0:
            raise InputError(f"{name} is negative ({prices[item]:g}); it must be positive.")
        raise InputError(f"{name} is 0; it must be positive. An installed item is never paid for, whatever its price.")
    return prices


def _checked_pay(pay: Any, funds: float | None) -> str | None:
    """ "success", or None for the default, in which every pick is paid."""
    word = "pick" if pay is None else str(pay).strip().lower()
    if word not in _PAY:
        raise unknown("pay", pay, _PAY)
    if word == "success" and funds is None:
        raise InputError('pay="success" needs funds, since it returns the price of a failed pick to them.')
    return word if word == "success" else None


def _listed(constraints: Any) -> tuple[Constraint, ...]:
    if constraints is not None and not isinstance(constraints, Iterable):
        raise InputError(f"constraints must be a list of constraints, not {constraints!r}.")
    return () if constraints is None else tuple(constraints)
