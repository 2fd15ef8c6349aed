"""Mines the instances of `HardCover-v0`: python -m tools.miner BANK.json

It anneals the sets and chances of a small coverage problem, so that the best of several rivals gets as small a share
of the optimum as possible. The rivals are the best fixed set, and `tuned-rule` at each of `RULES`, greedy among them.
An instance is 10 sets of 32 elements as bit masks, so every value is exact and takes microseconds. That is a
transition of its own, for speed: `benchmarks/tool_solvers.py` measures the gain over the package's searches, and
`tests/tools/test_miner.py` holds it to their values.
"""

import json
from pathlib import Path
from typing import Any, NamedTuple

import click
import numpy as np

from sspm_gym.families.hard_cover import BANK_VERSION, BUDGET, ELEMENTS, ITEMS, read_bank
from sspm_gym.utils.compiled import count_bits, helper, kernel
from sspm_gym.utils.draws import derive, uniform
from sspm_gym.utils.files import write_atomically

# (a, c): the powers of an item's chance, and of the number of free items that reach an element.
RULES = np.array([(0, 0), (0, 0.5), (0, 1), (0.5, 0.5), (-0.5, 0.5), (1, 1), (-0.5, 0), (0.5, 0), (-0.5, 1.5)], float)
_SUBSETS, _TEMPERATURE = 2**ITEMS, 0.003


class Work(NamedTuple):
    covered: np.ndarray  # by each subset of the items
    counts: np.ndarray  # how many elements that is
    ternary: np.ndarray  # a subset's bits, read in base 3
    by_size: np.ndarray  # the subsets of at most BUDGET items, largest first
    best: np.ndarray  # the optimum's final value, at ternary[picked] + ternary[worked]
    weights: np.ndarray  # for each item: its chance^(1 + a)
    discounts: np.ndarray  # (rules, ITEMS + 1): 1 / count^c
    tree: np.ndarray  # (2^BUDGET, 3): picked, worked and the chance, as a heap


def _new_work() -> Work:
    subsets = np.arange(_SUBSETS)
    sizes = np.bitwise_count(subsets).astype(int)
    ternary = (subsets[:, None] >> np.arange(ITEMS) & 1) @ 3 ** np.arange(ITEMS)
    by_size = np.argsort(-sizes, kind="stable")[np.count_nonzero(sizes > BUDGET) :]
    discounts = np.maximum(np.arange(ITEMS + 1), 1.0) ** -RULES[:, 1:]
    tables = np.zeros(_SUBSETS, np.int64), np.zeros(_SUBSETS)
    return Work(
        *tables, ternary, by_size, np.zeros(3**ITEMS), np.zeros(ITEMS), discounts, np.zeros((2 ** (BUDGET + 1), 3))
    )


@helper
def _size(mask: int) -> int:
    return count_bits(np.uint64(mask))


@kernel
def _optimum(sets: Any, chances: Any, work: Work) -> float:
    for subset in range(1, _SUBSETS):
        work.covered[subset] = work.covered[subset & (subset - 1)] | sets[_size((subset & -subset) - 1)]
        work.counts[subset] = _size(work.covered[subset])
    for picked in work.by_size:
        worked, last = 0, _size(picked) == BUDGET - 1
        while _size(picked) < BUDGET:
            place, best, free = work.ternary[picked] + work.ternary[worked], 0.0, (_SUBSETS - 1) ^ picked
            while free:
                bit, free = free & -free, free & (free - 1)
                step = work.ternary[bit]
                lost = work.counts[worked] if last else work.best[place + step]
                won = work.counts[worked | bit] if last else work.best[place + 2 * step]
                best = max(best, lost + chances[_size(bit - 1)] * (won - lost))
            work.best[place], worked = best, (worked - picked) & picked
            if not worked:
                break
    return work.best[0]


@kernel
def _best_set(chances: Any, work: Work) -> float:
    """The multilinear extension at every corner, one item at a time. It uses up `counts`."""
    for item in range(ITEMS):
        bit = 1 << item
        for low in range(0, _SUBSETS, 2 * bit):
            for subset in range(low, low + bit):
                work.counts[subset + bit] += (1 - chances[item]) * (work.counts[subset] - work.counts[subset + bit])
    best = 0.0
    for subset in work.by_size:
        best = max(best, work.counts[subset])
    return best


@kernel
def _rule_value(sets: Any, chances: Any, holders: Any, rules: Any, rule: int, work: Work) -> float:
    total, tree = 0.0, work.tree
    tree[1, 0], tree[1, 1], tree[1, 2] = 0, 0, 1
    for item in range(ITEMS):
        work.weights[item] = chances[item] ** (1 + rules[rule, 0])
    for node in range(1, 2**BUDGET):
        picked, worked, best, choice = int(tree[node, 0]), int(tree[node, 1]), -1.0, 0
        for item in range(ITEMS):
            if not picked >> item & 1:
                new, score = sets[item] & ~work.covered[worked], 0.0
                while new:
                    score += work.discounts[rule, _size(holders[_size((new & -new) - 1)] & ~picked)]
                    new &= new - 1
                if score * work.weights[item] > best:
                    best, choice = score * work.weights[item], item
        bit, chance = 1 << choice, tree[node, 2] * chances[choice]
        total += chance * _size(sets[choice] & ~work.covered[worked])
        tree[2 * node, 0], tree[2 * node, 1], tree[2 * node, 2] = picked | bit, worked, tree[node, 2] - chance
        tree[2 * node + 1, 0], tree[2 * node + 1, 1], tree[2 * node + 1, 2] = picked | bit, worked | bit, chance
    return total


@helper
def _rival_share(sets: Any, chances: Any, holders: Any, rules: Any, work: Work, most: float) -> float:
    """The best rival's share of the optimum, or any share above `most` that one of them reaches."""
    optimum = max(_optimum(sets, chances, work), 1e-9)
    share = _best_set(chances, work) / optimum
    for rule in range(len(rules)):
        if share > most:
            break
        share = max(share, _rule_value(sets, chances, holders, rules, rule, work) / optimum)
    return share


@helper
def _flip(sets: Any, holders: Any, item: int, element: int) -> None:
    sets[item] ^= 1 << element
    holders[element] ^= 1 << item


@kernel
def _anneal(key: int, steps: int, sets: Any, chances: Any, holders: Any, rules: Any, work: Work) -> float:
    for item in range(ITEMS):
        chances[item] = int(20 + 70 * uniform(key, -1 - item)) / 100
        for element in range(ELEMENTS):
            if uniform(derive(key, -1 - item), element) < 0.3:
                _flip(sets, holders, item, element)
    share = float(_rival_share(sets, chances, holders, rules, work, 2.0))
    for step in range(steps):
        move = derive(key, step)
        item, element, kind = int(uniform(move, 0) * ITEMS), int(uniform(move, 1) * ELEMENTS), uniform(move, 2)
        before = chances[item]
        if kind < 0.25:
            chances[item] = min(max(round(100 * before) + int(uniform(move, 3) * 21) - 10, 10), 95) / 100
        else:
            _flip(sets, holders, item, element)
        most = share - _TEMPERATURE * (1 - step / steps) ** 2 * np.log1p(-uniform(move, 4))
        tried = _rival_share(sets, chances, holders, rules, work, most)
        if tried <= most:
            share = tried
        elif kind < 0.25:
            chances[item] = before
        else:
            _flip(sets, holders, item, element)
    return share


def mine(key: int, steps: int) -> tuple[list[int], list[float], float]:
    """An instance's sets and chances, and the best rival's share of its optimum."""
    sets, chances = np.zeros(ITEMS, np.int64), np.zeros(ITEMS)
    share = _anneal(key, steps, sets, chances, np.zeros(ELEMENTS, np.int64), RULES, _new_work())
    return sets.tolist(), chances.tolist(), share


@click.command()
@click.argument("bank", type=click.Path(dir_okay=False, path_type=Path))
@click.option("--test", default=256, show_default=True, help="Test instances.")
@click.option("--training", default=384, show_default=True, help="Training instances.")
@click.option("--steps", default=6000, show_default=True, help="Steps of annealing for each.")
def main(bank: Path, steps: int, **counts: int) -> None:
    """Fill BANK up to so many instances. It is saved as it grows, so a stopped run goes on."""
    found = read_bank(bank) if bank.exists() else {part: {"sets": [], "chances": []} for part in counts}
    for number, part in enumerate(("test", "training")):
        for index in range(len(found[part]["sets"]), counts[part]):
            sets, chances, _ = mine(derive(number, index), steps)
            found[part]["sets"].append(sets)
            found[part]["chances"].append(chances)
            write_atomically(bank, json.dumps({"version": BANK_VERSION, **found}, separators=(",", ":")) + "\n")


if __name__ == "__main__":
    main()
