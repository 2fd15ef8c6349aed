"""The miner's own quick values, against the package's searches, and the bank that it made."""

import gymnasium
import numpy as np
import pytest

import sspm_baselines as sb
import sspm_gym
from sspm_gym.families import hard_cover
from sspm_gym.objectives import Coverage
from sspm_gym.utils.draws import derive
from tools import miner


def test_the_miners_share_is_that_of_the_best_rival_by_the_packages_own_searches():
    rules = [f"tuned-rule:a={a}:c={c}" for a, c in miner.RULES]
    winners = set()
    for key, steps in [(0, 0), (1, 1500), (2, 300), (3, 300)]:
        masks, chances, share = miner.mine(key, steps)
        sets = [[element for element in range(32) if mask >> element & 1] for mask in masks]
        problem = sspm_gym.Problem(list(map(sspm_gym.Bernoulli, chances)), Coverage(np.ones(32), sets), 5)
        result = sb.compare(problem, ["optimal-adaptive", "optimal-nonadaptive", *rules], 2, exact=True)
        best = max(["optimal-nonadaptive", *rules], key=lambda name: result[name].mean)
        assert share == pytest.approx(result[best].mean / result["optimal-adaptive"].mean, rel=1e-9)
        winners.add(best)
    assert "optimal-nonadaptive" in winners and len(winners) > 1


def test_the_bank_is_what_the_miner_makes():
    bank = hard_cover.read_bank(hard_cover.BANK)
    assert [len(bank[part]["sets"]) for part in ("test", "training")] == [256, 384]
    sets, chances, share = miner.mine(derive(1, 383), 6000)
    assert (sets, chances) == (bank["training"]["sets"][383], bank["training"]["chances"][383])
    assert share < 0.97


def test_drawn_instances_are_never_test_instances_even_shuffled():
    def fingerprints(keys):
        parts = hard_cover.HardCover().draw(keys)
        return {tuple(row) for row in np.sort(parts["sets"].sum(axis=2) + parts["success"])}

    tests, drawn = fingerprints(np.arange(1000)), fingerprints(-1 - np.arange(9000))
    assert (len(tests), len(drawn), tests & drawn) == (256, 384, set())
    first, again = (gymnasium.make("SSPM/HardCover-v0", instance_seed=seed).unwrapped.problem for seed in (0, 256))
    values, shuffled = (sb.optimal_action_values(problem) for problem in (first, again))
    assert sorted(values) == pytest.approx(sorted(shuffled)) and list(values) != pytest.approx(list(shuffled))
