"""Telling classes of cases apart by tests: equivalence class edge cutting (Golovin, Krause and Ray, 2010)."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from typing import Any, ClassVar

import numpy as np

from sspm_gym.errors import InputError
from sspm_gym.objectives.base import CompiledObjective, Outcomes, Words
from sspm_gym.objectives.case_pairs import Cases, memory_size, pack_cases
from sspm_gym.utils import checks
from sspm_gym.utils.nodes import Nodes


class Diagnosis(CompiledObjective):
    """f(x) is the share of the weight on pairs of cases from different classes that the results x have cut.

    The cases are the rows of the problem's `Scenarios`, and the items are tests. A pair weighs w·w′, and is cut once
    either case is ruled out. With `target=1` an episode ends when one class remains, or no test tells the rest apart.

    Args:
        classes: the class of each case, as a whole number from 0 or as a name.
        class_names: a name for each class number.
        results: for each test, the names of its m results. The table holds the j-th as j/m, from j = 1.
        confirm: for each class, a test that must be made before the class counts as found, or None. No other class
            may show a result of that test which this one shows. Each case of the class then adds a weight of w²,
            which is cut once the case is ruled out or the test is made.
    """

    kind = "diagnosis"
    schema: ClassVar = {
        "classes": list[int | str],
        "class_names": list[str | int],
        "results": list[list[str | int]],
        "confirm": list[int | None],
    }
    categorical = idempotent = batched = reads_scenarios = True
    version = 2
    words = Words("cases", "ruled out")

    # From the problem's scenarios: each test's outcomes (n, atoms), which one each case shows, and its chance.
    values: np.ndarray
    atoms: np.ndarray
    chances: np.ndarray

    def __init__(self, classes: Any, class_names: Any = None, results: Any = None, confirm: Any = None) -> None:
        given = _listed("classes", classes)
        if class_names is None and any(isinstance(each, str) for each in given):
            numbers = {name: number for number, name in enumerate(dict.fromkeys(map(str, given)))}
            class_names, given = list(numbers), [numbers[str(each)] for each in given]
        self.class_names = None if class_names is None else _names("class_names", class_names)
        self.classes = checks.indices("classes", given, 2**31 if self.class_names is None else len(self.class_names))
        self.n_elements = len(self.classes)
        tests = () if results is None else _listed("results", results)
        # Tests often share one list of names, which is then checked and stored once.
        lists: dict[int, tuple[str, ...]] = {}
        for test, names in enumerate(tests):
            lists[id(names)] = lists.get(id(names)) or _names(f"results[{test}]", names)
        self.results = tuple(lists[id(names)] for names in tests) or None
        self.confirm = None if confirm is None else self._checked_confirm(_listed("confirm", confirm))

    def _checked_confirm(self, tests: list[Any]) -> tuple[int | None, ...]:
        checks.same_length("confirm", tests, len(self.class_names or range(self.classes.max() + 1)), "classes")
        return tuple(None if test is None else checks.integer(f"confirm[{k}]", test) for k, test in enumerate(tests))

    def fitted(self, n_items: int) -> Diagnosis:
        if self.results is not None:
            checks.same_length("results", self.results, n_items, "tests")
        checks.indices("confirm", [test for test in self.confirm or () if test is not None], n_items)
        return self._changed(("data", "_most_by_element", "values", "atoms", "chances"), n_items=int(n_items))

    def bind(self, model: Outcomes, picks: int) -> Diagnosis:
        if (scenarios := model.scenario_table()) is None:
            raise InputError(
                "Diagnosis needs outcomes of the type scenarios (sspm_gym.Scenarios), with no smoothing: a table "
                "with a row for each case and a column for each test."
            )
        checks.same_length("classes", self.classes, len(scenarios.atoms), "cases in the table of scenarios")
        chances = scenarios.chances
        if len(np.unique(self.classes[chances > 0])) < 2:
            only = self.class_name(self.classes[chances.argmax()])
            raise InputError(f"Every possible case is of the class {only}, so there is nothing to diagnose.")
        bound = self._changed(values=scenarios.values, atoms=scenarios.atoms, chances=chances)
        bound._check_codes()
        bound._check_confirming()
        return bound

    def _check_codes(self) -> None:
        def entry(test: int, atom: int) -> str:
            case = np.argmax((self.atoms[:, test] == atom) & (self.chances > 0))
            return f"table[{case}][{test}] is {self.values[test, atom]:g}"

        for test, atom in np.argwhere(self.values == 0)[:1]:
            raise InputError(
                f"{entry(test, atom)}, which stands for a test that was not made. Code a test's m results as "
                "1/m, 2/m, ..., 1: no and yes as 0.5 and 1."
            )
        if self.results is not None:
            sizes = np.array([[len(names)] for names in self.results])
            nearest = np.maximum((self.values * sizes).round(), 1) / sizes
            for test, atom in np.argwhere(abs(self.values - nearest) > 1e-6)[:1]:
                raise InputError(
                    f"{entry(test, atom)}, but results[{test}] has {sizes[test, 0]} names, "
                    f"so it must be a multiple of 1/{sizes[test, 0]}."
                )

    def _check_confirming(self) -> None:
        possible = np.flatnonzero(self.chances)
        classes, confirming = self.classes[possible], self.confirming[possible]
        for group, test in sorted({*zip(classes.tolist(), confirming.tolist(), strict=True)}):
            shows, own = self.atoms[possible, test], classes == group
            for other in classes[np.isin(shows, shows[own]) & ~own][:1] if test >= 0 else ():
                raise InputError(
                    f"confirm[{group}]: test {test} cannot confirm the class {self.class_name(group)}, because the "
                    f"class {self.class_name(other)} can show the same result."
                )

    @property
    def confirming(self) -> np.ndarray:
        """For each case, the test that confirms it, or -1."""
        if self.confirm is None:
            return np.full(self.n_elements, -1)
        return np.array([-1 if test is None else test for test in self.confirm])[self.classes]

    def class_name(self, group: int) -> str:
        return str(group) if self.class_names is None else self.class_names[group]

    def pack(self) -> Cases:
        stacks = (each[None] for each in (self.values, self.atoms, self.chances, self.classes, self.confirming))
        return pack_cases(*stacks)

    def memory_size(self, picks: int) -> int:
        return memory_size(self.n_elements)

    def take(self, items: np.ndarray) -> Diagnosis:
        raise InputError("The tests of a diagnosis cannot be copied: a second look would show the same result.")

    def to_dict(self) -> dict[str, Any]:
        results = self.results and [list(names) for names in self.results]
        optional = {"class_names": self.class_names, "results": results, "confirm": self.confirm}
        present = {key: list(value) for key, value in optional.items() if value is not None}
        return {"type": self.kind, "classes": self.classes.tolist(), **present}

    def check_outcomes(self, x: np.ndarray) -> None:
        if hasattr(self, "values"):
            strays = (x > 0) & (abs(x[:, :, None] - self.values[:, None]).min(axis=2) > 1e-6)
            for test, column in np.argwhere(strays)[:1]:
                raise InputError(f"No case shows the outcome {x[test, column]:g} for test {test}.")

    def graph_nodes(self, data: Cases, instance: np.ndarray) -> list[Nodes]:
        """The classes, each with an edge to the test that confirms it. The cases are the outcome model's scenarios."""
        cases = data.cases[instance]
        # Cases are sorted by class. Padding follows them, with the class 0 and the row 0.
        rises = np.diff(np.maximum.accumulate(cases["group"], axis=1), prepend=cases["group"][:, :1]) > 0
        ranks, classes = rises.cumsum(axis=1), np.zeros(cases.shape, np.int64)
        np.put_along_axis(classes, cases["row"][:, ::-1], ranks[:, ::-1], axis=1)
        edges = np.zeros((len(cases), self.n_items, ranks.max() + 1), np.float32)
        rows, places = np.nonzero(cases["own"])
        edges[rows, cases["confirm"][rows, places], ranks[rows, places]] = 1
        return [Nodes("class", edges, scenarios=classes, present=np.arange(edges.shape[2]) <= ranks[:, -1:])]

    def outcome_names(self, item: int) -> dict[str, float]:
        names = self.results[item] if self.results else ()
        return {name: (place + 1) / len(names) for place, name in enumerate(names)}

    def live(self, x: np.ndarray) -> np.ndarray:
        """For each case, whether it is possible and differs from the results in x in the fewest tests, usually none."""
        tests = np.flatnonzero(x)
        shown = self.values[tests, self.atoms[:, tests]]
        misses = np.where(self.chances > 0, (abs(shown - x[tests]) > 1e-6).sum(axis=1), np.inf)
        return misses == misses.min()

    def sure_value(self) -> float:
        """1, unless two cases of different classes agree in every test."""
        classes: dict[bytes, int] = {}
        for row, group in zip(np.flatnonzero(self.chances), self.classes[self.chances > 0], strict=True):
            if classes.setdefault(self.atoms[row].tobytes(), group) != group:
                return 0.0
        return 1.0

    def candidates(self, x: np.ndarray) -> dict[str, float]:
        live = self.live(x)
        groups, which = np.unique(self.classes[live], return_inverse=True)
        chances = np.bincount(which, self.chances[live] / self.chances[live].sum())
        return {self.class_name(groups[k]): float(chances[k]) for k in np.argsort(-chances.round(12), kind="stable")}

    def levels(self, items: np.ndarray, outcomes: np.ndarray) -> np.ndarray:
        x = np.zeros(self.n_items)
        x[items] = outcomes
        return 1.0 - self.live(x)


def _listed(name: str, given: Any) -> list[Any]:
    if isinstance(given, str) or not isinstance(given, Iterable) or not (entries := list(given)):
        raise InputError(f"{name} must be a list with at least one entry, not {given!r}.")
    return entries


def _names(name: str, given: Any) -> tuple[str, ...]:
    names = tuple(map(str, _listed(name, given)))
    if len(set(names)) < len(names):
        raise InputError(f"{name} has the name {Counter(names).most_common(1)[0][0]!r} more than once.")
    return names
