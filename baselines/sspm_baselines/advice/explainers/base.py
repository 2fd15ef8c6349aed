"""Describing picks by the elements that they add to. Everything here supposes that the picks work."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from sspm_baselines.advice.campaign import Campaign
from sspm_baselines.report.terms import in_a_row, terms_of
from sspm_gym.objectives.base import shares
from sspm_gym.render.scene import element_names, element_places

# The names of what a pick adds most to, and a sentence on it.
Reason = tuple[list[str], str]
NOTHING = "Adds nothing to the other picks."
NAMED, NAMED_IN_WORDS, NAMED_IN_PICTURES, MOST_ARCS = 20, 3, 16, 700
_POINTS, _ROWS, _COLUMNS, _GAPS, _FAR = 3000, 20, 400, 5, 10


class Explainer:
    # An element is not named if it gets under this share of the most that the pick gives any element.
    slight = 1e-3

    def __init__(self, campaign: Campaign) -> None:
        self.campaign, self.problem, self.terms = campaign, campaign.problem, terms_of(campaign.problem)
        self.objective: Any = self.problem.objective
        stack, values = self.problem.instances, self.problem.table.values
        tables, which = stack.posterior.chances(stack, campaign.state.batch.known())
        # (n, atoms): the chances of each item's outcomes but 0, given what was seen. (n,): their sum.
        self.working = tables[which[0]] * (values > 0)
        self.chances = self.working.sum(axis=1).clip(max=1)
        # What each item usually shows when it works: its likeliest category, or the level nearest to its mean.
        means = (values * self.working).sum(axis=1) / np.where(self.chances > 0, self.chances, 1)
        unusual = -self.working if self.objective.categorical else abs(values - means[:, None]) + (self.working == 0)
        self._usual = values[np.arange(len(values)), unusual.argmin(axis=1)]
        self.earlier = [*np.flatnonzero(campaign.state.outcomes[0]).tolist(), *campaign.pending]

    def outcomes(self, picks: list[int]) -> np.ndarray:
        """The outcome vector x, with the usual outcome for each of `picks`."""
        x = self.campaign.state.outcomes[0]
        x[picks] = self._usual[picks]
        return x

    def by_element(self, picks: list[int]) -> np.ndarray:
        """The part of the value that falls on each element, after what was seen and `picks`."""
        return self.objective.by_element(self.outcomes(picks))

    def most_by_element(self) -> np.ndarray:
        return self.by_element([*self.campaign.pending, *self.campaign.free.tolist()])

    def rises(self, picks: list[int]) -> Iterator[np.ndarray]:
        """What each pick adds to each element, on top of the pending picks and those before it."""
        steps = (self.by_element([*self.campaign.pending, *picks[:size]]) for size in range(len(picks) + 1))
        return (after - before for before, after in pairwise(steps))

    def labels(self, elements: np.ndarray) -> list[str]:
        names = element_names(self.problem)
        return [names[each] if names else str(each) for each in elements.tolist()]

    def reasons(self, picks: list[int], gains: list[float]) -> list[Reason]:
        if not self.objective.n_elements:
            return [([], "") for _ in picks]
        now, steps = self.by_element([]), zip(picks, self.rises(picks), strict=True)
        return [self.reason(item, rise, self.by_element([item]) - now) for item, rise in steps]

    def reason(self, item: int, rise: np.ndarray, alone: np.ndarray) -> Reason:
        """`alone` is what the item would add to each element if it were the only pick."""
        terms, least = self.terms, self.slight * alone.max(initial=0)
        amounts, adds = self.largest(item, rise, least)
        sentences = [f"{terms.adds.format(terms.elements(len(amounts)))}{_which(amounts, adds)}."] if adds else []
        backed, names = self.largest(item, alone * (rise <= least), least)
        if names and self.objective.idempotent and not self.problem.table.sure:
            which = "" if sentences else _which(backed, names)
            sentences.append(f"If other picks fail, it is a backup for {terms.elements(len(backed))}{which}.")
        return adds, " ".join(sentences) or NOTHING

    def largest(self, item: int, amounts: np.ndarray, least: float) -> tuple[np.ndarray, list[str]]:
        """The amounts above `least` in falling order, and the names of the first few. The item itself is left out."""
        order = np.argsort(-amounts.round(12), kind="stable")[: np.count_nonzero(amounts > least)]
        if self.objective.elements_are_items and not self.problem.copies:
            order = order[order != item]
        return amounts[order], self.labels(order[:NAMED])

    def whole_value(self) -> float | None:
        """The value if every item showed its best, where that is a useful yardstick."""
        return None if self.objective.categorical else self.problem.value(self.problem.table.values.max(axis=1))

    def payoffs(self, picks: list[int]) -> dict[str, Any] | None:
        """If the value is a utility, the total payoff that lies behind it."""
        return None

    def sure_payoff(self, picks: list[int], value: float, own: bool) -> float | None:
        """If the value is a utility, the certain payoff that has it. With `own`, it is that of payoffs with losses."""
        return None

    def picture(self, picks: list[int]) -> dict[str, Any]:
        """The arrays that `report.plan_plots` draws, under a `kind`, and the elements left with under half."""
        final, most = self.by_element([*self.campaign.pending, *picks]), self.most_by_element()
        gaps = np.flatnonzero(most - final > 0.5 * most)
        worst = gaps[np.argsort((final - most)[gaps], kind="stable")[:_GAPS]]
        drawn = self._map(picks, final, most) or self._grid(picks, final, most)
        return drawn | {"gaps": self.labels(worst), "gap_count": len(gaps), "untouched": not final[gaps].any()}

    def _map(self, picks: list[int], final: np.ndarray, most: np.ndarray) -> dict[str, Any] | None:
        sites, clients = self.problem.coordinates, element_places(self.problem)
        if sites is None or clients is None:
            return None
        kept, arcs = np.random.default_rng(0).permutation(len(clients))[:_POINTS], np.empty((0, 2, 2))
        if len(clients) <= MOST_ARCS and len(picks) <= _ROWS:
            rises = np.array(list(self.rises(picks)))
            arcs = np.stack([sites[picks][rises.argmax(axis=0)], clients], axis=1)[rises.max(axis=0) > 0.01 * most]
        frame = _frame(np.unique(np.vstack([sites, clients]), axis=0))
        return {
            "kind": "map",
            "far": self.labels(np.flatnonzero((clients != clients.clip(*frame)).any(axis=1))),
            "points": clients[kept].clip(*frame),
            "names": self.labels(kept) if len(kept) <= NAMED_IN_PICTURES else [],
            "levels": shares(final, most)[kept],
            "sizes": most[kept],
            "arcs": arcs.clip(*frame),
            "picks": sites[picks].clip(*frame),
            "others": sites[self.earlier].clip(*frame),
        }

    def _grid(self, picks: list[int], final: np.ndarray, most: np.ndarray) -> dict[str, Any]:
        """A row for each pick. Elements are as wide as they are worth, and sorted by the first pick to serve them."""
        now = self.by_element([])
        alone = [self.by_element([item]) - now for item in picks[:_ROWS]]
        levels = np.array([shares(row, most) for row in (self.by_element(self.campaign.pending), *alone, final)])
        order = np.lexsort([-levels[-1], *(levels[-2::-1] < 0.5)])
        marks = (np.arange(_COLUMNS) + 0.5) / _COLUMNS * most.sum()
        columns = order[np.searchsorted(np.cumsum(most[order]), marks).clip(max=len(order) - 1)]
        names, start = ["so far", *map(self.problem.label, picks[:_ROWS]), "together"], int(not levels[0].any())
        return {"kind": "grid", "cells": levels[start:, columns], "rows": names[start:], "cut": len(picks) > _ROWS}


class CoverageExplainer(Explainer):
    slight = 0.0

    def most_by_element(self) -> np.ndarray:
        return self.objective.weights


class SensorExplainer(Explainer):
    """Speaks of the share of each location's variance that is explained, which is plainer than information."""

    def by_element(self, picks: list[int]) -> np.ndarray:
        x = self.outcomes(picks)
        return self.objective.levels(np.flatnonzero(x), x[x > 0])

    def most_by_element(self) -> np.ndarray:
        return np.ones(self.objective.n_elements)

    def whole_value(self) -> None:
        return None

    def picture(self, picks: list[int]) -> dict[str, Any]:
        return super().picture(picks) | {"explained": self.by_element([*self.campaign.pending, *picks]).mean()}


def _frame(places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The corners of the map. They leave out a few places that lie so far off that the rest would be one blob."""
    distances = np.hypot(*(places - np.median(places, axis=0)).T)
    usual = np.quantile(distances, 0.8, method="lower")
    near = places[distances <= _FAR * usual] if usual else places
    margin = 0.25 * np.ptp(near, axis=0).max()
    return near.min(axis=0) - margin, near.max(axis=0) + margin


def _which(amounts: np.ndarray, names: list[str]) -> str:
    """The names that follow a count of elements."""
    if len(amounts) <= NAMED_IN_WORDS:
        return f": {in_a_row(names)}"
    alike = np.ptp(amounts) <= 1e-9 * amounts[0]
    return f", {'such as' if alike else 'above all'} {in_a_row(names[:NAMED_IN_WORDS])}"
