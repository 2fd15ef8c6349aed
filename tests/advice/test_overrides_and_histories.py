"""Changing a file's limits from the command, going on from what was seen, and the pictures of both."""

import json

import gymnasium
import numpy as np
import pytest

import sspm_baselines as sb
import sspm_gym
from brute import Brute, mixed_document
from helpers import separate
from oracle import load
from sspm_baselines.advice.campaign import Campaign
from sspm_baselines.advice.fixed_set import _as_expected
from sspm_gym.outcomes import MODELS


def greedy_mean(printed):
    return json.loads(printed.out)["policies"]["adaptive-greedy"]["mean"]


@pytest.mark.parametrize(
    ("start", "setting", "mean"),
    [
        ({"budget": 1}, "budget=2", 12),
        ({"budget": 3}, "funds=5", 9),
        ({"budget": 1}, "target=12", -7),
        ({"funds": 1}, "target=all", -10),
        ({"funds": 1}, "target=50%", -4),
        ({"target": 1}, "funds=7", 12),
    ],
)
def test_a_setting_overrides_the_file(sspm, tmp_path, start, setting, mean):
    sspm_gym.save_problem(separate(costs=[1, 2, 3, 4], **start), path := tmp_path / "p.json")
    assert greedy_mean(sspm("compare", path, "--set", setting, "--policies", "adaptive-greedy", "--json")) == mean


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--set", "fund=3"], "Choose from: budget, funds"),
        (["--set", "target=most"], "such as 90%"),
        (["--set", "target=120%"], "at most 100%"),
        (["--set", "target=3", "--set", "budget=2"], "does not go with budget"),
        (["--seen", "0=1", "--seen", "1=1"], "budget is spent"),
        (["--seen", "9=1"], "Unknown item"),
    ],
)
def test_a_bad_setting_is_named(sspm, tmp_path, arguments, cause):
    sspm_gym.save_problem(separate(budget=2), tmp_path / "p.json")
    assert cause in sspm("compare", tmp_path / "p.json", *arguments, status=2).err


@pytest.mark.parametrize("model", ["independent", *MODELS])
def test_compare_goes_on_from_what_was_seen(model):
    for seed in range(12):
        brute = Brute(document := mixed_document(seed, "coverage", model))
        item = brute.allowed(brute.start)[0]
        seen = brute.ways(brute.start, frozenset({item}))[-1][0]
        if not brute.over(seen):
            result = sb.compare(load(document), ["optimal-adaptive"], 2, exact=True, seen=dict(seen - brute.start))
            # With a target, what was spent before is not counted again.
            sunk = 0 if brute.target is None else brute.costs[item]
            expected = brute.play("optimal-adaptive", seen, frozenset()) + sunk
            assert result["optimal-adaptive"].mean == pytest.approx(expected)


def test_a_frame_shows_prices_what_is_installed_and_what_is_pending():
    problem = separate(costs=[1, 2, 3, 4], funds=8, installed={3: 1}, round_size=2)
    text, image = (gymnasium.make("SSPM/Problem-v0", problem=problem, render_mode=m) for m in ("ansi", "rgb_array"))
    text.reset(seed=0), image.reset(seed=0)
    before = image.render()
    text.step(1), image.step(1)
    for part in ("value 8  |  funds left 6 of 8", "item 3: installed, +8", "1. item 1: pending, cost 2"):
        assert part in text.render()
    assert not np.array_equal(before, image.render())


def test_a_frame_shows_the_chances_given_what_was_seen():
    problem = separate(budget=3).replace(outcomes=sspm_gym.SharedChance([0, 0, 1, 1], [[1, 1], [1, 3]]))
    env = gymnasium.make("SSPM/Problem-v0", problem=problem, render_mode="ansi")
    env.reset(seed=0)
    worked = env.step(0)[1] > 0
    assert f"item 1 (chance {67 if worked else 33}%)" in env.render()
    assert "item 2 (chance 25%)" in env.render()


def test_a_fixed_set_expects_of_a_pending_pick_only_what_can_still_happen():
    """Item 1 mostly works, but never beside item 0."""
    problem = separate(target=9).replace(outcomes=sspm_gym.Scenarios([[1, 0, 1, 1], [0, 1, 1, 1]], [1, 9]))
    assert _as_expected(Campaign(problem, {0: 1}, [1])).installed == ((0, 1.0), (1, 0.0))
