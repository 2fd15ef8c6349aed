"""What a frame shows, apart from how it is drawn."""

from __future__ import annotations

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from sspm_gym.objectives.base import Words
from sspm_gym.outcomes.model import Known
from sspm_gym.problem.problem import Problem
from sspm_gym.utils.text import printable


def element_places(problem: Problem) -> np.ndarray | None:
    """(elements, 2). Elements that are also the items take the items' places."""
    if problem.element_coordinates is None and _elements_are_items(problem):
        return problem.coordinates
    return problem.element_coordinates


def element_names(problem: Problem) -> tuple[str, ...]:
    return problem.elements or (_elements_are_items(problem) and problem.items) or ()


def _elements_are_items(problem: Problem) -> bool:
    return problem.objective.elements_are_items and problem.n_items == problem.objective.n_elements


class Scene:
    """One moment of an episode. `picks` are the items whose outcomes are known, the installed ones first."""

    # Each element's level is 0 or 1.
    all_or_none = False
    # What an item with no label is called.
    noun = "item"

    def __init__(self, problem: Problem, picks: Any, outcomes: Any, remaining: int, belief: Any = ()) -> None:
        self.problem, self.belief = problem, np.array(belief, float)
        self.name = printable(problem.name or problem.objective.kind.replace("_", " ").capitalize())
        self.picks, self.pending = np.split(np.asarray(picks, np.int64), [len(outcomes)])
        self.outcomes, self.installed = np.asarray(outcomes, float), len(problem.installed)
        self.remaining, self.worked = remaining, self.outcomes > 0

    @property
    def words(self) -> Words:
        return self.problem.objective.words

    def label(self, item: int) -> str:
        return self.problem.label(item) if self.problem.items else f"{self.noun} {item}"

    @property
    def value(self) -> float:
        return float(self.values[-1])

    @cached_property
    def values(self) -> np.ndarray:
        """f after each number of picks, from 0 on."""
        objective = self.problem.objective
        state = objective.empty(1, int(self.worked.sum()))
        values = [state.value[0]]
        for item, outcome in zip(self.picks, self.outcomes, strict=True):
            if outcome:
                state = objective.add(state, item, outcome)
            values.append(state.value[0])
        return np.array(values)

    @cached_property
    def levels(self) -> np.ndarray:
        """How much each element has of the most that it can get, from 0 to 1."""
        return self._levels(self.picks, self.outcomes)

    def _levels(self, items: np.ndarray, outcomes: np.ndarray) -> np.ndarray:
        objective = self.problem.objective
        if not objective.n_elements or not np.any(outcomes):
            return np.zeros(objective.n_elements)
        return objective.levels(items, outcomes)

    def offer(self, item: int) -> np.ndarray:
        """The levels that one item gives alone: with the outcome that it showed, or else if it works."""
        outcome = self.seen.get(item)
        values, probs = np.array([outcome or 1.0]), np.ones(1)
        if not outcome and self.problem.objective.categorical:
            values, probs = self.problem.table.values[item], self.problem.table.probs[item]
            probs = probs * (values > 0) / (probs[values > 0].sum() or 1)
        return probs @ np.array([self._levels(np.array([item]), np.array([x])) for x in values])

    @cached_property
    def seen(self) -> dict[int, float]:
        return dict(zip(self.picks.tolist(), self.outcomes.tolist(), strict=True))

    @property
    def own_picks(self) -> dict[int, float]:
        """`seen`, without the installed items."""
        return dict(list(self.seen.items())[self.installed :])

    @property
    def status(self) -> str:
        problem, spent = self.problem, self.problem.spent(self.own_picks, self.pending)
        parts = [f"value {number(self.value)}" + " (sampled)" * problem.sampled]
        if problem.target is not None:
            parts = [f"{parts[0]} of target {number(problem.target)}", f"spent {number(spent)}"]
        if problem.funds is not None:
            parts.append(f"funds left {number(round(problem.funds - spent, 9))} of {number(problem.funds)}")
        if problem.budget is not None:
            parts.append(f"picks left {self.remaining:,} of {problem.budget:,}")
        return "  |  ".join(parts)

    @property
    def tally(self) -> str:
        return self._made() + f", {len(self.pending):,} pending" * bool(len(self.pending))

    def _made(self) -> str:
        own = self.worked[self.installed :]
        return f"{own.sum():,} worked, {(~own).sum():,} failed"

    @cached_property
    def chances(self) -> np.ndarray:
        """Each item's chance to work, given what was seen."""
        stack = self.problem.instances
        belief = np.resize(self.belief, (1, stack.posterior.belief_size()))
        tables = stack.posterior.chances(stack, Known(np.zeros(1, np.int64), np.zeros((1, 0)), belief))[0]
        return (tables[0] * (stack.rules.values[0] > 0)).sum(axis=1)

    def terms(self, item: int) -> str:
        """An item's price if it has one, and its chance if outcomes can change that."""
        parts = [] if self.problem.costs is None else [f"costs {number(self.problem.costs[item])}"]
        moves = not self.problem.model.falling_gains and item not in self.seen
        return ", ".join([*parts, f"chance {self.chances[item]:.0%}"] if moves else parts)

    def log(self, most: int) -> list[Entry]:
        """The latest entries in the list of picks."""
        entries = []
        for turn in range(max(0, (count := len(self.picks) + len(self.pending)) - most), count):
            known = turn < len(self.picks)
            item = int(self.picks[turn] if known else self.pending[turn - len(self.picks)])
            result = self.result(turn) if known else "pending"
            if turn < self.installed:
                result = f"installed, {result}"
            elif self.problem.costs is not None and not (self.problem.pay and known and not self.worked[turn]):
                result += f", cost {number(self.problem.costs[item])}"
            place = str(turn + 1 - self.installed) * (turn >= self.installed)
            entries.append(Entry(place, item, bool(self.worked[turn]) if known else None, result))
        return entries

    def result(self, turn: int) -> str:
        """What a pick brought, such as "+3", "+1.2 at 0.4" or "failed"."""
        outcome, gain = self.outcomes[turn], self.values[turn + 1] - self.values[turn]
        if not outcome:
            return "failed"
        return ("+" if gain >= 0 else "") + number(gain) + ("" if outcome == 1 else f" at {outcome:.2g}")

    def remarks(self) -> list[str]:
        """Further lines for the text."""
        return []

    def grid(self, most_rows: int, most_columns: int) -> Grid:
        """Items against elements: every item if they fit, and else the latest picks."""
        n, width = self.problem.n_items, self.problem.objective.n_elements
        items = list(range(n)) if n <= most_rows else self.picks[-most_rows:].tolist()
        rows = "every item" if n <= most_rows else f"the latest picks among {n:,} items"
        group = -(-width // most_columns)
        levels = pooled(self.levels, group)
        cells = np.zeros((len(items), len(levels)))
        for row, item in enumerate(items):
            cells[row] = pooled(self.offer(item), group)
        columns = f"{width:,} {self.words.elements}" + (f", averaged {group:,} at a time" * (group > 1))
        return Grid(items, cells / (cells.max(initial=0) or 1), levels, f"Rows: {rows}. Columns: {columns}.")


class Entry(NamedTuple):
    place: str  # the pick's number, or nothing for an installed item
    item: int
    worked: bool | None  # None while it is pending
    result: str


class Grid(NamedTuple):
    items: list[int]
    cells: np.ndarray  # what each item offers each column, as a share of the largest offer
    levels: np.ndarray
    caption: str


def pooled(values: np.ndarray, group: int) -> np.ndarray:
    """The mean of each run of `group` values."""
    starts = np.arange(0, len(values), group)
    return np.add.reduceat(values, starts) / np.diff(starts, append=len(values))


def fitted(points: np.ndarray, width: float, height: float) -> np.ndarray:
    """Points centred in a box from (0, 0) to (width, height), to scale, with y turned to run downwards."""
    low, high = points.min(axis=0), points.max(axis=0)
    unit = ((high - low) / (width, height)).max() or 1
    return (points - (low + high) / 2) / unit * (1, -1) + (width / 2, height / 2)


def number(value: float) -> str:
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e12 else f"{value + 0.0:.4g}"


def shortened(text: object, most: int, gap: str = "…") -> str:
    """Printable text of at most `most` characters. The middle goes, since labels often differ at the end."""
    whole, kept = printable(text), most - len(gap)
    return whole if len(whole) <= most else whole[: kept // 2] + gap + whole[-((kept + 1) // 2) :]
