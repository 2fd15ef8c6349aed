"""Why a pick is worth making: its chance, its price, and what it would add, by name."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice, pairwise
from typing import Any

import numpy as np

from sspm_baselines.advice.campaign import Campaign, result_name
from sspm_baselines.report.formats import figure, share
from sspm_baselines.report.terms import in_a_row, payoff_shift, terms_of
from sspm_gym.objectives import ConcaveUtility, InformationGain
from sspm_gym.outcomes.model import Known
from sspm_gym.problem.problem import Problem
from sspm_gym.render.scene import Stage
from sspm_gym.utils.draws import Stream, derive_each, stream_key

_NAMED, _NAMED_IN_WORDS, _RESULTS_IN_WORDS, _CASCADES = 20, 3, 6, 200
# Smaller parts of what a pick adds are not worth a mention.
_SLIGHT = 1e-3
_NOTHING = "Adds nothing to the other picks."


@dataclass(frozen=True)
class Pick:
    """`expected_gain` is given the pending picks and those listed before this one, and `chance` is that it works.

    `adds` names the elements that it would add most to, if it and those others worked. `price` is None where items
    have none.
    """

    item: int
    label: str
    expected_gain: float
    chance: float
    price: float | None
    adds: list[str]
    reason: str


def pick_columns(picks: list[Pick]) -> dict[str, list[Any]]:
    priced = ["price"] * any(pick.price is not None for pick in picks)
    names = ["label", "item", "expected_gain", "chance", *priced, "reason"]
    return {name: [getattr(pick, name) for pick in picks] for name in names}


def element_labels(problem: Problem, elements: np.ndarray) -> list[str]:
    """Their labels, or as with items, their positions where they have none."""
    names = Stage(problem).element_names
    return [names[each] if names else str(each) for each in elements.tolist()]


def chances_now(campaign: Campaign) -> np.ndarray:
    """(n, atoms): the chances of `problem.table.values`, given what was seen."""
    stack = campaign.problem.instances
    tables, which = stack.posterior.chances(stack, campaign.state.batch.known())
    return tables[which[0]]


class Parts:
    """The part of the value that falls on each element, if some picks work. For a field, the variance explained."""

    def __init__(self, campaign: Campaign) -> None:
        self._standing, self._problem = campaign, campaign.problem
        values = self._problem.table.values
        working = chances_now(campaign) * (values > 0)
        self.chances = working.sum(axis=1).clip(max=1)
        # What each item usually shows when it works: its likeliest category, or the level nearest to its mean.
        means = (values * working).sum(axis=1) / np.where(self.chances > 0, self.chances, 1)
        unusual = -working if self._problem.objective.categorical else abs(values - means[:, None]) + (working == 0)
        self._usual = values[np.arange(len(values)), unusual.argmin(axis=1)]

    def of(self, picks: list[int]) -> np.ndarray:
        if self._problem.observe:
            *_, last = self._reached(picks)
            return last
        objective, x = self._problem.objective, self._standing.state.outcomes[0]
        x[picks] = self._usual[picks]
        if isinstance(objective, InformationGain):
            return objective.levels(np.flatnonzero(x), x[x > 0])
        return objective.by_element(x)

    def rises(self, picks: list[int]) -> Iterator[np.ndarray]:
        """What each pick adds to the pending ones and to those before it."""
        items, waiting = [*self._standing.pending, *picks], len(self._standing.pending)
        if self._problem.observe:
            steps: Iterator[np.ndarray] = islice(self._reached(items), waiting, None)
        else:
            steps = (self.of(items[:size]) for size in range(waiting, len(items) + 1))
        return (after - before for before, after in pairwise(steps))

    def _reached(self, picks: list[int]) -> Iterator[np.ndarray]:
        """Each node's chance to be reached, now and after each pick, from cascades in which every seed accepts."""
        stack, start = self._problem.instances, self._standing.state.batch.known()
        rules = stack.rules._replace(probs=(stack.rules.values == stack.rules.values.max(axis=2, keepdims=True)) * 1.0)
        sure, keys = replace(stack, rules=rules), derive_each(stream_key(0, Stream.POLICY), np.arange(_CASCADES))
        known = Known(*(part.repeat(_CASCADES, axis=0) for part in start))
        yield start.belief[0]
        for item in picks:
            items = np.full(_CASCADES, item)
            stack.posterior.learn(sure, known, items, stack.posterior.show(sure, known, known.belief, items, keys))
            yield known.belief.mean(axis=0)


def explained(campaign: Campaign, items: list[int], gains: list[float]) -> list[Pick]:
    problem, parts = campaign.problem, Parts(campaign)
    chances = parts.chances[items].tolist()
    if campaign.state.candidates() is not None:
        reasons = [_splits(campaign, item) for item in items]
    elif not problem.objective.n_elements:
        reasons = [([], "") for _ in items]
    elif problem.objective.sampled:
        steps = zip(items, parts.rises(items), gains, chances, strict=True)
        reasons = [_spreads(problem, item, rise, gain / (chance or 1)) for item, rise, gain, chance in steps]
    else:
        now, rises = parts.of([]), zip(items, parts.rises(items), strict=True)
        reasons = [_additions(problem, item, rise, parts.of([item]) - now) for item, rise in rises]
    prices = [None] * len(items) if problem.costs is None else problem.costs[items].tolist()
    return [
        Pick(item, problem.label(item), gain, chance, price, *reason)
        for item, gain, chance, price, reason in zip(items, gains, chances, prices, reasons, strict=True)
    ]


def _helped(problem: Problem, item: int, amounts: np.ndarray, least: float) -> tuple[np.ndarray, list[str]]:
    """The amounts above `least`, the largest first, and the first of their elements' names, but the item's own."""
    order = np.argsort(-amounts.round(12), kind="stable")[: np.count_nonzero(amounts > least)]
    if problem.objective.elements_are_items and not problem.copies:
        order = order[order != item]
    return amounts[order], element_labels(problem, order[:_NAMED])


def _spreads(problem: Problem, item: int, rise: np.ndarray, size: float) -> tuple[list[str], str]:
    """A cascade may reach almost anyone, so the `size` that counts is the expected one."""
    terms, adds = terms_of(problem), _helped(problem, item, rise, _SLIGHT)[1]
    if size <= 0:
        return adds, _NOTHING
    likeliest = f" Likeliest {'are' if len(adds) > 1 else 'is'} {terms.listed(adds[:_NAMED_IN_WORDS])}." * bool(adds)
    return adds, f"{terms.adds.format(terms.elements(size))}.{likeliest}"


def _additions(problem: Problem, item: int, rise: np.ndarray, alone: np.ndarray) -> tuple[list[str], str]:
    """`alone` is what the item would add if it were the only pick."""
    terms, objective = terms_of(problem), problem.objective
    least = _SLIGHT * alone.max(initial=0) * (objective.kind != "coverage")
    amounts, adds = _helped(problem, item, rise, least)
    if isinstance(objective, ConcaveUtility):
        most = f" It helps most in {terms.listed(adds[:_NAMED_IN_WORDS])}." * bool(adds)
        return adds, _payoff(problem, objective, item) + most
    sentences = [f"{terms.adds.format(terms.elements(len(amounts)))}{_which(amounts, adds)}."] if len(amounts) else []
    backed, names = _helped(problem, item, alone * (rise <= least), least)
    if len(backed) and objective.idempotent and not problem.table.sure:
        which = "" if sentences else _which(backed, names)
        sentences.append(f"If other picks fail, it is a backup for {terms.elements(len(backed))}{which}.")
    return adds, " ".join(sentences) or _NOTHING


def _which(amounts: np.ndarray, names: list[str]) -> str:
    """The names that follow a count of elements."""
    if len(amounts) <= _NAMED_IN_WORDS:
        return f": {in_a_row(names)}"
    alike = np.ptp(amounts) <= 1e-9 * amounts[0]
    return f", {'such as' if alike else 'above all'} {in_a_row(names[:_NAMED_IN_WORDS])}"


def _payoff(problem: Problem, objective: ConcaveUtility, item: int) -> str:
    payoffs = objective.payoffs[item] - payoff_shift(problem)
    mean, low, high = map(figure, (np.average(payoffs, weights=objective.weights), payoffs.min(), payoffs.max()))
    return f"If it succeeds, it pays {mean} on average, from {low} to {high}."


def _splits(campaign: Campaign, test: int) -> tuple[list[str], str]:
    """The answers that the test may settle, and a sentence on what each result would leave."""
    problem, chances, x = campaign.problem, chances_now(campaign)[test], campaign.state.outcomes[0]
    atoms = np.argsort(-chances, kind="stable")[: np.count_nonzero(chances)]
    values, settled, clauses = problem.table.values[test, atoms], [], []
    for value, chance in zip(values, chances[atoms], strict=True):
        x[test], name = value, result_name(problem, test, value)
        left = list(problem.objective.candidates(x) or ())
        settled += left * (len(left) == 1)
        answers = "class " * left[0].isdigit() + in_a_row(left, "or")
        answers = answers if len(left) <= _NAMED_IN_WORDS else f"{len(left):,} classes"
        clauses.append(f"{name} ({share(chance)}) {'means' if len(left) == 1 else 'leaves'} {answers}")
    more = f"; and {len(clauses) - _RESULTS_IN_WORDS:,} rarer results" * (len(clauses) > _RESULTS_IN_WORDS)
    return settled[:_NAMED], f"The result {'; '.join(clauses[:_RESULTS_IN_WORDS])}{more}."
