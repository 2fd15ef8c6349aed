"""Successive halving over candidate picks, each valued by simulations that greedy finishes.

Each round simulates the remaining candidates on common draws and keeps the best third. If few outcome vectors remain,
they are enumerated instead of sampled. Simulations beyond what one estimate needs go to trying picks at later turns.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sspm_baselines.exact.size import count_choices
from sspm_baselines.planning.lookahead import lookahead, walked_out
from sspm_baselines.utils.ties import TIE, best_allowed, rounded
from sspm_gym.engine.batch import row_numbers
from sspm_gym.engine.state import State
from sspm_gym.utils.draws import derive

_KEPT = 3  # one in so many candidates goes on
_FEWEST_SAMPLES, _ENOUGH_SAMPLES = 12, 256
_MOST_TRIES = 4  # picks that are tried at each later turn
_MOST_TIES = 3
_DEEPEST, _STEPS = 40, 48  # of the picks and the funds, when states are counted
_BATCH_NUMBERS = 2**19


def _pays_every_pick(state: State) -> bool:
    return state.instances.form.funds and not state.instances.rules.ledgers["refunds"][:, 0].any()


def picks_left(state: State) -> np.ndarray:
    """About how many more items each row will pick."""
    allowed = state.mask
    counts = allowed.sum(axis=1)
    picks = np.minimum(state.remaining, counts)
    if _pays_every_pick(state):
        usual = (state.costs * allowed).sum(axis=1) / np.maximum(counts, 1)
        picks = np.minimum(picks, np.ceil(state.batch.room[:, 0] / np.maximum(usual, 1e-300)).clip(max=2**31) + 1)
    return picks.astype(np.int64)


def states_left(state: State) -> np.ndarray:
    """About how many states backward induction from each row would visit."""
    stack, known = state.instances, state.batch.known()
    useful = state.gains() > 0 if stack.posterior.independent and not stack.form.rounds else state.mask
    useful = useful if stack.compiled_constraints else ~state.selected
    picks, total = np.minimum(state.remaining, useful.sum(axis=1)), np.zeros(len(state))
    prices, steps = np.where(useful, 0, np.inf), 1
    if _pays_every_pick(state):
        # A state counts only if its funds allow one more pick.
        prices += state.costs
        spare = np.maximum(state.batch.room[:, :1] - prices.min(axis=1, keepdims=True), 1e-200)
        prices, steps = np.round(prices / spare * _STEPS), _STEPS + 1
    for depth, sets in enumerate(count_choices(np.ones(stack.n_items), 1, min(picks.max(), _DEEPEST), prices, steps).T):
        if sets.any():
            total += (depth < picks) * sets * stack.posterior.ways_left(stack, known, np.full(len(state), depth))
    return total


def leaders(scores: np.ndarray, allowed: np.ndarray, count: int) -> np.ndarray:
    """(B, count): the allowed items of highest score. Equal scores often mean equal items, so few of each go first."""
    order = np.argsort(np.where(allowed, -rounded(scores), np.inf), axis=1, kind="stable")
    ranked, places = np.take_along_axis(rounded(scores), order, axis=1), np.arange(scores.shape[1])
    first = np.maximum.accumulate(np.where(np.diff(ranked, axis=1, prepend=np.inf) != 0, places, 0), axis=1)
    tier = np.where(np.take_along_axis(allowed, order, axis=1), (places - first) // _MOST_TIES, len(places))
    return np.take_along_axis(order, np.argsort(tier, axis=1, kind="stable")[:, :count], axis=1)


@dataclass
class Anytime:
    """`rank` scores the items, to choose the candidates. Greedy on `divisors` finishes each simulated episode."""

    rank: Callable[[State], np.ndarray]
    divisors: np.ndarray
    compiled: bool
    listable: bool
    key: int

    def best_picks(self, state: State, effort: int) -> np.ndarray:
        """A pick for each row, none of which is finished, from about `effort` simulations each."""
        picks, walks = np.zeros(len(state), np.int64), self._listing_costs(state)
        # Rows are grouped by what they cost, so that no row's pick depends on the others.
        for walk in np.unique(walks):
            rows = np.flatnonzero(walks == walk)
            picks[rows] = self._tournament(state.take(rows), effort, walk)
        return picks

    def improved_picks(self, state: State, picks: np.ndarray, effort: int) -> np.ndarray:
        """`picks`, but for rows where the search's own pick is better by a standard error on fresh draws."""
        pairs = np.column_stack([picks, self.best_picks(state, effort * 3 // 4 + 1)])
        rows, samples = np.flatnonzero(pairs[:, 0] != pairs[:, 1]), max(effort // 8, 2)
        if len(rows):
            totals = lookahead(
                state.take(rows), pairs[rows], samples, derive(self.key, -1), self.divisors, self.compiled
            )
            leads = totals[:, 1] - totals[:, 0]
            rows = rows[
                leads.mean(axis=1) > leads.std(axis=1) / math.sqrt(samples - 1) + TIE * abs(totals).max(axis=(1, 2))
            ]
        pairs[rows, 0] = pairs[rows, 1]
        return pairs[:, 0]

    def _listing_costs(self, state: State) -> np.ndarray:
        """What listing a row's outcomes costs, in simulations, as a power of two."""
        stack = state.instances
        if not self.listable:
            return np.full(len(state), np.inf)
        # The compiled simulations are about five times as quick as the engine's own steps.
        ways = stack.posterior.ways_left(stack, state.batch.known(), picks_left(state)) * (2 if self.compiled else 0.4)
        return np.where(ways < 1e6, 2 ** np.ceil(np.log2(np.maximum(ways, 1))), np.inf)

    def _tournament(self, state: State, effort: int, walk: float) -> np.ndarray:
        size = min(
            state.instances.n_items,
            max(2, int(effort / (3 * min(walk, _FEWEST_SAMPLES)))),
            4 + int(math.sqrt(effort) / 2),
        )
        items = leaders(self.rank(state), state.mask, size)
        rounds = max(1, math.ceil(math.log(size) / math.log(_KEPT) - 0.3))
        worth, weight, kind = np.zeros(items.shape), 0, None
        for stage in range(rounds):
            each = max(1, effort // (rounds * items.shape[1]))
            widths, listed = _widths(each / min(walk, _ENOUGH_SAMPLES)), walk <= each
            if kind != (widths, listed):
                weight = 0  # estimates of another kind do not mix
            if not (listed and weight):
                new = self.worth(
                    state, items, widths, 0 if listed else each // math.prod(widths), derive(self.key, stage)
                )
                worth = new if not weight else (weight * worth + each * new) / (weight + each)
            weight, kind = weight + each, (widths, listed)
            allowed = np.take_along_axis(state.mask, items, axis=1)
            kept = np.argsort(np.where(allowed, -rounded(worth), np.inf), axis=1, kind="stable")
            kept = np.sort(kept[:, : max(2, math.ceil(items.shape[1] / _KEPT))], axis=1)
            items, worth, allowed = (np.take_along_axis(part, kept, axis=1) for part in (items, worth, allowed))
        return items[np.arange(len(items)), best_allowed(worth, allowed)]

    def worth(self, state: State, items: np.ndarray, widths: tuple[int, ...], samples: int, key: int) -> np.ndarray:
        """(B, K): the return to come from each item, if the best of widths[d] picks is made d + 1 turns on.

        With no `samples`, outcomes are listed. An item that is not allowed gets 0.
        """
        if samples and not widths:
            return lookahead(state, items, samples, key, self.divisors, self.compiled).mean(axis=2)
        worth, (rows, places) = np.zeros(items.shape), np.nonzero(np.take_along_axis(state.mask, items, axis=1))
        stack = state.instances
        leaves = 1 if samples else stack.posterior.ways_left(stack, state.batch.known(), picks_left(state)).max()
        size = max(1, int(_BATCH_NUMBERS / (row_numbers(stack) * leaves)))
        for part in (slice(start, start + size) for start in range(0, len(rows), size)):
            own, first = state.take(rows[part]), items[rows[part], places[part]]
            after = self._deeper(own, first, widths, samples, key) if widths else walked_out(own, first, self.divisors)
            worth[rows[part], places[part]] = after
        return worth

    def _deeper(self, state: State, items: np.ndarray, widths: tuple[int, ...], samples: int, key: int) -> np.ndarray:
        before = state.returns
        children, parents, chances = state.branches(items, spare=True)
        finals, going = children.returns, ~children.done
        if going.any():
            children = children.take(going)
            tried = leaders(self.rank(children), children.mask, widths[0])
            each = samples and max(1, samples // state.instances.rules.values.shape[2])
            worth = self.worth(children, tried, widths[1:], each, key)
            finals[going] += np.where(np.take_along_axis(children.mask, tried, axis=1), worth, -np.inf).max(axis=1)
        return np.bincount(parents, chances * finals, len(before)) - before


def _widths(spare: float) -> tuple[int, ...]:
    """How many picks to try at each later turn, with `spare` times the simulations that one estimate needs."""
    widths = []
    while spare >= 2:
        widths.append(min(int(spare), _MOST_TRIES))
        spare /= widths[-1]
    return tuple(widths)
