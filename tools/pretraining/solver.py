"""An exact solver for thousands of small instances a minute, where each item has two outcomes.

A state is two sets, as bits: the picked items, and those of them that showed their second outcome. This is a
transition of its own, for speed: `benchmarks/tool_solvers.py` measures the gain over backward induction on the engine,
and `tests/tools/test_pretraining.py` holds it to the same values.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numba
import numpy as np

from sspm_gym.objectives import kernels
from sspm_gym.objectives.case_pairs import Cases
from sspm_gym.outcomes.scenarios import ScenarioPosterior
from sspm_gym.outcomes.shared_chance import SharedChancePosterior
from sspm_gym.problem.instances import Instances
from sspm_gym.utils.compiled import count_bits, helper, natural

_MOST_ITEMS, _MOST_SCENARIOS, _MEMO_BITS, _PROBES = 20, 62, 19, 64
_SPREAD = 0x61C8864680B583EB
_ITEM = np.dtype([("price", "f8"), ("a", "f8"), ("b", "f8"), ("group", "i8"), ("scenarios", "i8")])
_SCENARIO = np.dtype([("weight", "f8"), ("rivals", "i8")])
_MEMO = np.dtype([("key", "i8"), ("value", "f4"), ("number", "i4")])
# Numba's disk cache cannot hold a function that calls itself, so these compile in each process.
_recursive = numba.njit(_nrt=False, error_model="numpy")


class _Instance(NamedTuple):
    """One instance. An independent item is a group of its own, whose prior is its two chances."""

    items: np.ndarray
    scenarios: np.ndarray  # with the scenarios of other classes, in diagnosis
    worth: np.ndarray  # f of each set of successes
    memo: np.ndarray  # shared by all instances, which `number` tells apart
    number: int
    enough: float
    cheapest: float
    diagnosis: bool


class Plays(NamedTuple):
    """(instances × episodes, turns, ...): each pick, its outcome, and the return to come from every pick there."""

    items: np.ndarray
    outcomes: np.ndarray
    values: np.ndarray


@helper
def _size(bits: int) -> int:
    return count_bits(np.uint64(bits))


@helper
def _lowest(bits: int) -> int:
    return natural(_size((bits & -bits) - 1))


@helper
def _mass(instance: _Instance, live: int) -> float:
    total = 0.0
    while live:
        total, live = total + instance.scenarios[_lowest(live)]["weight"], live & (live - 1)
    return total


@helper
def _chance(instance: _Instance, item: int, picked: int, won: int, live: int, mass: float) -> float:
    own = instance.items[item]
    if len(instance.scenarios):
        return 1.0 if not live & ~own["scenarios"] else _mass(instance, live & own["scenarios"]) / mass
    return (own["a"] + _size(won & own["group"])) / (own["a"] + own["b"] + _size(picked & own["group"]))


@helper
def _over(instance: _Instance, won: int, live: int, funds: float, turns: int) -> bool:
    if instance.diagnosis:
        return not live & instance.scenarios[_lowest(live)]["rivals"]
    return turns == 0 or funds < instance.cheapest or instance.worth[natural(won)] >= instance.enough


@helper
def _slot(instance: _Instance, key: int) -> Any:
    """The state's entry in the memo, or where to put it. Entries of earlier instances count as free."""
    place = (key ^ key >> 20) * _SPREAD >> 64 - _MEMO_BITS
    for _ in range(_PROBES):
        slot, place = instance.memo[place & (1 << _MEMO_BITS) - 1], place + 1
        if slot["number"] != instance.number or slot["key"] == key:
            break
    return slot


@_recursive
def _future(instance: _Instance, picked: int, won: int, live: int, funds: float, turns: int, out: Any) -> float:
    """The best return to come. If `out` has room, it gets the return after each pick."""
    best, mass, to_target = -np.inf, _mass(instance, live), instance.enough < np.inf
    free = ~picked & (1 << len(instance.items)) - 1
    while free:
        item, bit, free = _lowest(free), free & -free, free & (free - 1)
        own = instance.items[item]
        if own["price"] > funds:
            continue
        chance, left = _chance(instance, item, picked, won, live, mass), funds - own["price"]
        rise = instance.worth[natural(won | bit)] - instance.worth[natural(won)]
        if chance * rise <= 0 and (own["group"] == bit or not 0 < chance < 1):
            continue
        value, after = -own["price"] if to_target else chance * rise, 0.0
        for works in (True, False):
            share = chance if works else 1 - chance
            # On the way to a target, no future is worth more than 0.
            if not share or (to_target and value <= best and not len(out)):
                continue
            wins, alive = won | bit * works, live & (own["scenarios"] if works else ~own["scenarios"])
            if not _over(instance, wins, alive, left, turns - 1):
                key = alive if instance.diagnosis else (picked | bit) << _MOST_ITEMS | wins
                slot = _slot(instance, key)
                if slot["number"] == instance.number and slot["key"] == key:
                    after = slot["value"]
                else:
                    after = _future(instance, picked | bit, wins, alive, left, turns - 1, out[:0])
                    slot = _slot(instance, key)
                    slot["number"], slot["key"], slot["value"] = instance.number, key, after
                value += share * after
        best = max(best, value)
        if len(out):
            out[item] = value
    return best if best > -np.inf else 0.0


@_recursive
def _play(instance: _Instance, start: tuple[int, float, int], noise: Any, draws: Any, plays: Plays) -> None:
    """Each pick is the best once `noise` is added, so that the data also covers the states after a mistake."""
    for episode in range(len(draws)):
        (live, funds, turns), picked, won = start, 0, 0
        for turn in range(turns):
            if _over(instance, won, live, funds, turns - turn):
                break
            values, item, best = plays.values[episode, turn], -1, -np.inf
            _future(instance, picked, won, live, funds, turns - turn, values)
            for other in range(len(values)):
                if values[other] + noise[episode, turn, other] > best:
                    item, best = other, values[other] + noise[episode, turn, other]
            if item < 0:
                break
            own = instance.items[item]
            works = draws[episode, turn] < _chance(instance, item, picked, won, live, _mass(instance, live))
            plays.items[episode, turn], plays.outcomes[episode, turn] = item, works
            picked, won, funds = picked | 1 << item, won | works << item, funds - own["price"]
            live &= own["scenarios"] if works else ~own["scenarios"]


def _bits(flags: np.ndarray) -> np.ndarray:
    return flags @ (1 << np.arange(flags.shape[-1]))


def _tables(stack: Instances) -> tuple[np.ndarray, np.ndarray]:
    posterior, items = stack.posterior, np.zeros((len(stack), stack.n_items), _ITEM)
    items["price"], items["group"] = stack.prices, 1 << np.arange(stack.n_items)
    items["b"], items["a"] = stack.rules.probs.transpose(2, 0, 1)
    scenarios = np.zeros((len(stack), posterior.belief_size() * isinstance(posterior, ScenarioPosterior)), _SCENARIO)
    if isinstance(posterior, SharedChancePosterior):
        items["a"], items["b"] = np.take_along_axis(posterior.priors, posterior.groups[:, :, None], axis=1).transpose(
            2, 0, 1
        )
        items["group"] = _bits(posterior.groups[:, :, None] == posterior.groups[:, None])
    if isinstance(posterior, ScenarioPosterior):
        items["group"], items["scenarios"], scenarios["weight"] = (
            0,
            _bits(posterior.atoms.swapaxes(1, 2)),
            posterior.weights,
        )
    if isinstance(stack.data, Cases):
        classes = np.take_along_axis(stack.data.cases["group"], stack.data.cases["row"].argsort(axis=1), axis=1)
        scenarios["rivals"] = _bits(classes[:, :, None] != classes[:, None])
    return items, scenarios


def _fill_worth(stack: Instances, instance: int, funds: float, worth: np.ndarray) -> None:
    """f of each set of successes that the budget and the funds allow."""
    sets, memory, room = np.zeros(1, np.int64), np.zeros((1, stack.memory_size)), np.array([[funds, stack.form.turns]])
    for item, price in enumerate(stack.prices[instance]):
        rows = np.flatnonzero((room >= (price, 1)).all(axis=1))
        more, totals, each = memory[rows], worth[sets[rows]], np.ones((len(rows), 1), np.int64)
        kernels.add_rows(stack.data, instance * each[:, 0], more, item * each, 1.0 * each, totals)
        worth[sets[rows] | 1 << item] = totals
        sets, room = np.concatenate([sets, sets[rows] | 1 << item]), np.concatenate([room, room[rows] - (price, 1)])
        memory = np.concatenate([memory, more]) if item < stack.n_items - 1 else memory


def optimal_plays(stack: Instances, episodes: int, noise_scale: np.ndarray, rng: np.random.Generator) -> Plays:
    """Play each instance so many times, with Gumbel noise of the scale `noise_scale` (instances,) on the values.

    A pick that can give neither a gain nor information has the value -inf. The item is -1 once the episode is over.
    """
    form, n, (items, scenarios) = stack.form, stack.n_items, _tables(stack)
    diagnosis = isinstance(stack.data, Cases)
    assert n <= _MOST_ITEMS
    assert scenarios.shape[1] <= _MOST_SCENARIOS
    assert not form.rounds
    assert stack.posterior.independent or diagnosis or not form.target
    shape = len(stack), episodes, form.turns
    plays = Plays(np.full(shape, -1), np.zeros(shape, np.int64), np.full((*shape, n), -np.inf))
    worth, memo = np.zeros(2**n), np.zeros(2**_MEMO_BITS, _MEMO)
    for row in range(len(stack)):
        funds = stack.rules.capacity[row, 0] if form.funds else np.inf
        if not diagnosis:
            _fill_worth(stack, row, funds, worth)
        enough, cheapest = stack.rules.terms["enough"][row], stack.prices[row].min()
        instance = _Instance(items[row], scenarios[row], worth, memo, row + 1, enough, cheapest, diagnosis)
        start = int(_bits(scenarios[row]["weight"] > 0)), funds, form.turns
        noise = noise_scale[row] * rng.gumbel(size=(*shape[1:], n)) * rng.exponential(size=(*shape[1:], 1))
        _play(instance, start, noise, rng.random(shape[1:]), Plays(*(part[row] for part in plays)))
    outcomes = stack.rules.values[np.arange(len(stack))[:, None, None], plays.items, plays.outcomes]
    return Plays(*(part.reshape(-1, *part.shape[2:]) for part in plays._replace(outcomes=outcomes)))
