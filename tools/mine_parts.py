"""Mines the parts that `HardCover-v0` joins under `n_parts`: python -m tools.mine_parts BANK.json

Among many parts, a shared budget acts as a price on each pick. So a part is mined to defeat its rivals at a price,
where `tools.miner` mines for a budget. The rivals are greedy, a rule that favours elements which no other free item
reaches, exact rollout over each of those two, and the best fixed set.
"""

import json
from pathlib import Path

import click
import numba
import numpy as np

from sspm_gym.families.hard_cover import BANK_VERSION, ELEMENTS, PART_ITEMS, read_bank
from sspm_gym.utils.compiled import count_bits
from sspm_gym.utils.files import write_atomically

# A part must be hard at each of these prices, since the price drifts in an episode.
PRICES = (2.2, 2.8)
OPTIMUM, GREEDY, RULE, GREEDY_ROLLOUT, RULE_ROLLOUT, FIXED_SET = range(6)
COUNTS = {"test": 48, "validation": 24, "train": 40}
Part = tuple[np.ndarray, np.ndarray]
_SUBSETS, _TEMPERATURE = 2**PART_ITEMS, 0.04
_TERNARY = (np.arange(_SUBSETS)[:, None] >> np.arange(PART_ITEMS) & 1) @ 3 ** np.arange(PART_ITEMS)


@numba.njit(cache=True)
def values_at(sets: np.ndarray, chances: np.ndarray, price: float) -> np.ndarray:
    """Each policy's expected cover less the price of its picks. None takes an item that gains less than the price."""
    covered, twice = np.zeros(_SUBSETS, np.uint64), np.zeros(_SUBSETS, np.uint64)
    fixed, values = np.zeros(_SUBSETS), np.zeros((3**PART_ITEMS, FIXED_SET + 1))
    for item in range(PART_ITEMS):
        for rest in range(1 << item):
            covered[rest | 1 << item] = covered[rest] | sets[item]
            twice[rest | 1 << item] = twice[rest] | covered[rest] & sets[item]
            fixed[rest | 1 << item] = count_bits(covered[rest | 1 << item])
    ranks = np.zeros(FIXED_SET)
    for picked in range(_SUBSETS - 1, -1, -1):
        worked = picked
        while worked >= 0:
            here = _TERNARY[picked] + _TERNARY[worked]
            ranks[:] = 0
            for item in range(PART_ITEMS):
                new, chance = sets[item] & ~covered[worked], chances[item]
                net = chance * count_bits(new) - price
                if picked >> item & 1 or net <= 0:
                    continue
                failed, works = here + _TERNARY[1 << item], here + 2 * _TERNARY[1 << item]
                rare = chance * count_bits(new & ~twice[_SUBSETS - 1 - picked])
                for policy in range(FIXED_SET):
                    guide = policy if policy < GREEDY_ROLLOUT else policy - 2
                    rank = net + values[failed, guide] + chance * (values[works, guide] - values[failed, guide])
                    rank = net if policy == GREEDY else net + rare if policy == RULE else rank
                    if rank > ranks[policy]:
                        later = values[failed, policy] + chance * (values[works, policy] - values[failed, policy])
                        ranks[policy], values[here, policy] = rank, net + later
            worked = (worked - 1) & picked if worked else -1
    for item in range(PART_ITEMS):
        for subset in range(_SUBSETS):
            if subset >> item & 1:
                fixed[subset] += (1 - chances[item]) * (fixed[subset ^ 1 << item] - fixed[subset]) - price
    values[0, FIXED_SET] = fixed.max()
    return values[0]


@numba.njit(cache=True)
def hardness(sets: np.ndarray, chances: np.ndarray, factor: float) -> float:
    """Greedy's loss, but at most `factor` times any other rival's. The mean loss leads the search off plateaus."""
    total = 0.0
    for price in PRICES:
        values = values_at(sets, chances, price)
        losses = values[OPTIMUM] - values[GREEDY:]
        total += min(losses[0], factor * losses.min()) + 0.1 * losses.mean()
    return total / len(PRICES)


def annealed(part: Part, rng: np.random.Generator, steps: int, factor: float) -> Part:
    best = -np.inf
    for step, (item, element, kind, change, luck) in enumerate(rng.random((steps, 5)).tolist()):
        (sets, chances), item = map(np.copy, part), int(item * PART_ITEMS)
        if kind < 0.25:
            chances[item] = min(max(round(100 * chances[item]) + int(change * 21) - 10, 10), 95) / 100
        else:
            sets[item] ^= np.uint64(1 << int(element * ELEMENTS))
        margin = -_TEMPERATURE * (1 - step / steps) ** 2 * np.log1p(-luck)
        if (tried := hardness(sets, chances, factor)) >= best - margin:
            part, best = (sets, chances), tried
    return part


def mine(key: list[int], steps: int) -> tuple[list[int], list[float]]:
    """A part's sets as bit masks, and its chances. A second run of annealing asks more of the other rivals' losses."""
    rng = np.random.default_rng(key)
    sets = ((rng.random((PART_ITEMS, ELEMENTS)) < 0.35) @ 2 ** np.arange(ELEMENTS)).astype(np.uint64)
    part = annealed((sets, rng.integers(30, 90, PART_ITEMS) / 100), rng, steps, 2.0)
    sets, chances = annealed(part, np.random.default_rng([*key, 1]), steps, 1.25)
    return sets.tolist(), chances.tolist()


@click.command()
@click.argument("bank", type=click.Path(dir_okay=False, path_type=Path))
@click.option("--steps", default=4000, show_default=True, help="Steps of each run of annealing.")
def main(bank: Path, steps: int) -> None:
    """Fill BANK. It is saved as it grows, so a stopped run goes on."""
    found = read_bank(bank) if bank.exists() else {split: {"sets": [], "chances": []} for split in COUNTS}
    for number, (split, count) in enumerate(COUNTS.items()):
        for index in range(len(found[split]["sets"]), count):
            for key, own in zip(("sets", "chances"), mine([number, index], steps), strict=True):
                found[split][key].append(own)
            write_atomically(bank, json.dumps({"version": BANK_VERSION, **found}, separators=(",", ":")) + "\n")


if __name__ == "__main__":
    main()
