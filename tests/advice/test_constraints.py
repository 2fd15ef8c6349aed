"""Advice under the constraints of version 3, also from a history that broke them."""

import json

import numpy as np
import pytest

import sspm_baselines as sb
import sspm_gym
from brute import Brute, constrained_document
from oracle import load


def check_advice(seed, model="independent"):
    """The history is random, so it often breaks a limit."""
    document, rng = constrained_document(seed, model, n=7), np.random.default_rng(seed)
    document.pop("round_size", None)
    if "target" in document:
        return
    document["budget"] = 5
    brute, world = (
        Brute(document),
        next(
            x
            for x, _ in Brute(document).worlds
            if dict(document.get("installed", [])).items() <= dict(enumerate(x)).items()
        ),
    )
    *shown, last = [item for item in rng.permutation(7).tolist() if item not in dict(brute.start)][:3]
    seen, pending = {item: world[item] for item in shown}, frozenset([last] * (seed % 2))
    known = brute.start | frozenset(seen.items())
    if not brute.allowed(known, pending):
        with pytest.raises(sspm_gym.InputError):
            sb.advise(load(document), seen, pending=pending)
        return
    advice, plan = (
        sb.advise(load(document), seen, pending=pending, count=2),
        sb.recommend(load(document), seen, pending=pending),
    )
    for picks in advice.picks, plan.picks:
        items = [pick.item for pick in picks]
        assert all(item in brute.allowed(known, pending | set(items[:place])) for place, item in enumerate(items))
    best = sum(p * brute.play("optimal-adaptive", after, frozenset()) for after, p in brute.ways(known, pending))
    assert plan.adaptive_value == pytest.approx(best)
    assert plan.upper_bound["value"] >= best - 1e-9


@pytest.mark.parametrize("seed", [*range(10), 41])
def test_advice_fits_and_adapting_is_worth_what_brute_force_says(seed):
    check_advice(seed)


def test_a_broken_limit_is_a_warning_and_still_counts():
    separate = sspm_gym.Coverage([9, 8, 7, 2, 1], [[item] for item in range(5)])
    groups = sspm_gym.Partition([0, 0, 0, 1, 1], [1, 1])
    problem = sspm_gym.Problem([sspm_gym.Bernoulli(0.5)] * 5, separate, 4, constraint=groups, items="abcde")
    for history in {"seen": {"a": 1, "b": 1}}, {"seen": {"a": 1}, "pending": ["b"]}:
        for policy in None, "optimal-adaptive", "pipage":
            advice = sb.advise(problem, policy=policy, **history)
            assert advice.label == "d"
            assert "Warning: b was picked although the limit of its group was reached" in advice.notes[0]
    assert sb.advise(problem, {"a": 1}, unavailable=["d"]).label == "e"


def test_hiring_pays_only_for_accepted_offers(shared, sspm, tmp_path):
    problem, page, history = tmp_path / "p.json", tmp_path / "p.html", shared / "faults/offers-history.csv"
    options = "--cost", "salary", "--funds", "300k", "--success", "accepts", "--pay", "success"
    sspm("import", "cover", shared / "faults/offers.csv", *options, "--out", problem)
    assert json.loads(sspm("plan", problem, "--json").out)["adaptive_value"] == pytest.approx(5.917575)
    advice = json.loads(sspm("next", problem, "--history", history, "--json").out)
    assert (advice["funds_left"], advice["policy"]) == (190_000, "optimal-adaptive")
    assert not [note for note in advice["notes"] if "Warning" in note]
    other = sspm("next", problem, "--history", history, "--unavailable", advice["label"], "--json")
    assert json.loads(other.out)["label"] != advice["label"]
    sspm("plan", problem, "--history", history, "--report", page)
    assert "A pick that fails is not paid for" in page.read_text(encoding="utf-8")
