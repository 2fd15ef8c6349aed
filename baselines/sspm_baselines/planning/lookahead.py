"""Rollouts: the return of each candidate pick when greedy finishes the episode, on common random numbers."""

import functools
from typing import Any, NamedTuple

import numpy as np

from sspm_baselines.expectation.policy_tree import return_to_come
from sspm_baselines.greedy.lazy_heap import greedy_pick, new_heaps, price
from sspm_baselines.utils import work
from sspm_baselines.utils.ties import rounded
from sspm_gym.engine.batch import DONE, INSTANCE, REMAINING, BatchState, charge, row_numbers
from sspm_gym.engine.state import State
from sspm_gym.objectives.kernels import draw, expected_gain, rise
from sspm_gym.utils.compiled import copy_into, helper, kernel
from sspm_gym.utils.draws import derive_each, uniforms


def _greedy_step(state: State, divisors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each row's pick, and that pick's expected gain."""
    work.spend(work.of_gains(state))
    mask, picks = state.mask, np.empty(len(state), np.int64)
    gains = state.gains(mask)
    _best_ratios(gains, mask, divisors, state.instance, picks, best := np.empty(len(state)))
    return picks, best


@kernel
def _best_ratios(gains: Any, mask: Any, divisors: Any, instances: Any, picks: Any, best: Any) -> None:
    for row in range(len(picks)):
        highest, picks[row] = -np.inf, 0
        for item in range(mask.shape[1]):
            ratio = rounded(gains[row, item] / divisors[instances[row], item])
            if mask[row, item] and ratio > highest:
                highest, picks[row] = ratio, item
        best[row] = gains[row, picks[row]]


def played_out(state: State, items: np.ndarray, keys: np.ndarray, divisors: np.ndarray) -> np.ndarray:
    """For each row, the return still to come from its item and then greedy, in the world that its key picks.

    It plays the state to its end. Without a target it sums expected gains, which leaves far less noise than rewards.
    """
    totals, rows, since = np.zeros(len(state)), np.arange(len(state)), state.batch.belief.copy()
    gains, counts_gains = state.gain_of(items), not state.instances.form.target
    while True:
        over = state.play(items, keys, rewards := np.empty(len(rows)), since)
        totals[rows] += gains if counts_gains else rewards
        if over == len(rows):
            return totals
        if 3 * over > len(rows):
            going = np.flatnonzero(~state.done)
            state, rows, keys, since = state.take(going), rows[going], keys[going], since[going]
        items, gains = _greedy_step(state, divisors)


def walked_out(state: State, items: np.ndarray, divisors: np.ndarray) -> np.ndarray:
    """The same over every way that the outcomes can go, so with no noise. It uses the state up."""
    return return_to_come(
        state, lambda nodes: _greedy_step(nodes.state, divisors)[0] if nodes.depth else items[nodes.roots]
    )


def plain_lookahead(state: State, candidates: np.ndarray, samples: int, key: int, divisors: np.ndarray) -> np.ndarray:
    """`lookahead` for any problem, by the engine's own steps."""
    totals = np.zeros((*candidates.shape, samples))
    rows, places = np.nonzero(np.take_along_axis(state.mask, candidates, axis=1))
    items, keys = candidates[rows, places].repeat(samples), np.tile(derive_each(key, np.arange(samples)), len(rows))
    if len(rows):
        totals[rows, places] = played_out(state.take(rows.repeat(samples)), items, keys, divisors).reshape(-1, samples)
    return totals


class Scratch(NamedTuple):
    """The arrays of one simulated episode."""

    memory: np.ndarray
    mask: np.ndarray
    room: np.ndarray
    bounds: np.ndarray
    items: np.ndarray


@helper
def _simulate(data: Any, rules: Any, ranking: Any, instance: int, own: Scratch, start: Any, draws: Any) -> float:
    """What greedy earns after the first item. It divides gains by the costs in `ranking`."""
    (item, value, turns), total, enough = start, 0.0, rules.terms[instance]["enough"]
    for _ in range(turns - 1):
        x = draw(rules.values, rules.probs, instance, item, draws[item])
        value += rise(data, instance, own.memory, item, x, True)
        if value >= enough:
            break
        charge(rules, instance, own.room, own.mask, item, 0, x == 0)
        item = greedy_pick(data, ranking, instance, own.memory, value, own.mask, own.bounds, own.items)
        if item < 0 or own.bounds[0] <= 0:
            break
        total += own.bounds[0] * price(ranking, instance, item) if enough == np.inf else -price(rules, instance, item)
    return total


@kernel
def _look_ahead(data: Any, rules: Any, ranking: Any, batch: BatchState, tables: Any, own: Scratch, out: Any) -> None:
    bounds, items, candidates, draws = tables
    for row in range(len(out)):
        instance, turns, value = batch.counts[row, INSTANCE], batch.counts[row, REMAINING], batch.value[row]
        for place in range(0 if batch.counts[row, DONE] else out.shape[1]):
            item = candidates[row, place]
            if not batch.mask[row, item]:
                continue
            first = -price(rules, instance, item)
            if rules.terms[instance]["enough"] == np.inf:
                first = expected_gain(data, rules.values, rules.probs, instance, batch.memory[row], item)
            for sample in range(len(draws)):
                out[row, place, sample] = first
                if turns > 1:
                    copy_into(own.memory, batch.memory[row])
                    copy_into(own.mask, batch.mask[row])
                    copy_into(own.room, batch.room[row])
                    copy_into(own.bounds, bounds[row])
                    copy_into(own.items, items[row])
                    out[row, place, sample] += _simulate(
                        data, rules, ranking, instance, own, (item, value, turns), draws[sample]
                    )


@functools.lru_cache(16)
def latin_hypercube(key: int, samples: int, n_items: int) -> np.ndarray:
    """(samples, n): each item's draws are spread evenly over its distribution."""
    keys, shape = np.array([key]), (samples, n_items)
    return (uniforms(keys, 0, *shape)[0].argsort(axis=0) + uniforms(keys, 1, *shape)[0]) / samples


def compiled_lookahead(
    state: State, candidates: np.ndarray, samples: int, key: int, divisors: np.ndarray
) -> np.ndarray:
    """`lookahead` in one kernel with lazy greedy, where `heaps_suit`."""
    batch, stack = state.batch, state.instances
    # A lazy episode recomputes each gain a few times.
    work.spend(work.of_gains(state, 3 * candidates.shape[1] * samples))
    heaps = new_heaps(np.where(state.mask, state.gains() / divisors[state.instance], -1))
    own = Scratch(*(part[0].copy() for part in (batch.memory, batch.mask, batch.room, *heaps)))
    tables = *heaps, np.array(candidates, np.int64, order="C"), latin_hypercube(key, samples, stack.n_items)
    totals = np.zeros((*candidates.shape, samples))
    ranking = stack.rules if divisors is stack.prices else stack.rules._replace(costs=divisors)
    _look_ahead(stack.data, stack.rules, ranking, batch, tables, own, totals)
    return totals


def lookahead(
    state: State, candidates: np.ndarray, samples: int, key: int, divisors: np.ndarray, compiled: bool
) -> np.ndarray:
    """(B, candidates, samples): the return to come from each pick and then greedy. 0 where it is not allowed."""
    stack = state.instances
    # In slices, so that Ctrl-C is heard and the simulated episodes fit the cache.
    each = stack.log_size // 8 + 1 if compiled else row_numbers(stack)
    size, run = (
        max(1, 2**18 // (candidates.shape[1] * samples * each)),
        compiled_lookahead if compiled else plain_lookahead,
    )
    parts = [slice(start, start + size) for start in range(0, len(state), size)]
    return np.concatenate([run(state[rows], candidates[rows], samples, key, divisors) for rows in parts])
