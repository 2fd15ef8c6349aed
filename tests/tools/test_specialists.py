"""What makes suite v3's references and bounds, against exact search on small instances of the same families."""

import numpy as np
import pytest

import sspm_baselines as sb
from sspm_baselines.bench.values import instance_values
from sspm_baselines.evaluation.lookup import as_policy
from sspm_baselines.exact.optimum import Optimum
from sspm_gym import Bernoulli, Problem
from sspm_gym.families import hard_cover
from sspm_gym.families.tasks import TASKS, draws
from sspm_gym.objectives import Coverage
from tools import make_suite, mine_parts
from tools.specialists import SPECIALISTS

SMALL = {
    "HardCover-long": {"n_parts": 2},
    "MinCostCover-long": {"n_items": 9, "n_elements": 10, "set_size": 3},
    "Storms-long": {"n_items": 8, "budget": 3, "n_elements": 24, "reach": 0.3},
}


@pytest.mark.parametrize("name", SMALL)
def test_the_optimum_lies_between_the_specialist_and_the_bound(name):
    task = TASKS[name]._replace(arguments=TASKS[name].arguments | SMALL[name], episodes=200)
    seeds = draws("training", 5)
    optima = np.array([Optimum(task.generator().problem(int(seed)).actual).solved() for seed in seeds])
    bounds = np.array(make_suite.bounds(task, seeds.tolist()))
    assert (bounds >= optima - 1e-9).all() and (bounds - optima).sum() < 0.25 * abs(optima.sum())
    own, greedy = (
        np.mean(instance_values(task, seeds, as_policy(each)).values)
        for each in (SPECIALISTS[task.family], "adaptive-greedy")
    )
    assert greedy < own == pytest.approx(optima.mean(), rel=0.04)


def test_the_miners_values_at_a_price_agree_with_the_packages_searches():
    bank = hard_cover.read_bank(hard_cover.PART_BANK)["test"]
    masks, chances, price = bank["sets"][0], bank["chances"][0], 2.5
    values = mine_parts.values_at(np.array(masks, np.uint64), np.array(chances), price)
    sets = [[element for element in range(32) if mask >> element & 1] for mask in masks]

    def best(picked, covered):
        gains = {item: len(set(sets[item]) - covered) for item in range(7) if item not in picked}
        return max(
            [0]
            + [
                chances[item] * (gain + best(picked | {item}, covered | set(sets[item])))
                + (1 - chances[item]) * best(picked | {item}, covered)
                - price
                for item, gain in gains.items()
                if chances[item] * gain > price
            ]
        )

    problems = (Problem(list(map(Bernoulli, chances)), Coverage(np.ones(32), sets), size) for size in range(1, 7))
    fixed = [sb.compare(each, ["optimal-nonadaptive"], 2)["optimal-nonadaptive"].mean for each in problems]
    assert values[mine_parts.OPTIMUM] == pytest.approx(best(set(), set())) and values[0] > values[1:].max()
    assert values[mine_parts.FIXED_SET] == pytest.approx(max(fixed - price * np.arange(1, 7)))


def test_the_bank_of_parts_is_what_the_miner_makes():
    bank = hard_cover.read_bank(hard_cover.PART_BANK)["train"]
    assert mine_parts.mine([2, 7], 4000) == (bank["sets"][7], bank["chances"][7])
