"""Chances from counts, and logs that are smoothed or partly held out."""

import json

import numpy as np
import pandas as pd
import pytest

from sspm_baselines import advise, recommend
from sspm_gym import InputError, State, load_problem
from sspm_gym.readers import read_cover, read_projects, read_sites

PAIRS = "item,element,basin,won,lost,asked\na,x,N,3,1,4\nb,y,S,0,0,0\nc,z,N,1,7,8\n"
CHANCES = [4 / 6, 1 / 2, 2 / 10]


def log(rows):
    return pd.DataFrame(rows, columns=[*"abc"])


def test_chances_from_counts(save):
    counts, path = save("item,tries,successes\nc,8,1\nb,0,0\na,4,3\n", "counts.csv"), save(PAIRS)
    for success, tries in [
        ("won", "asked"),
        ("lost", "asked"),
        (counts, counts),
        ([3, 0, 1], {"a": 4, "b": 0, "c": 8}),
    ]:
        problem = read_cover(path, budget=2, success=success, tries=tries)
        assert [outcome.p for outcome in problem.outcomes] == pytest.approx(CHANCES)
    pooled = read_cover(path, budget=2, success="won", tries="asked", shared="basin")
    assert pooled.outcomes.to_file()["priors"] == [[5, 9], [1, 1]]
    wide = save("case,a,b,c\nwon,3,0,1\nasked,4,0,8\nlow,10,20,30\nhigh,50,40,30\n")
    problem = read_projects(wide, budget=1, success="won", tries="asked")
    assert ([outcome.p for outcome in problem.outcomes], problem.objective.n_elements) == (pytest.approx(CHANCES), 2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"success": "asked", "tries": "won"}, "'a' has 4 successes in 3 tries"),
        ({"success": "0.5", "tries": "asked"}, "whole numbers"),
        ({"tries": "asked"}, "--tries needs --success"),
        ({"smoothing": "auto"}, "--smoothing needs --outcomes"),
        ({"holdout": 0.2}, "--holdout needs --outcomes"),
        ({"outcomes": log([[1, 0, 1]]), "smoothing": "some"}, "auto, or a number from 0 to 1"),
        ({"outcomes": log([[1, 0, 1]]), "smoothing": 1.5}, "smoothing"),
        ({"outcomes": log([[1, 0, 1]] * 2), "holdout": "90%"}, "some of the 2 occasions on each side"),
    ],
)
def test_options_that_make_no_sense(save, options, message):
    with pytest.raises(InputError, match=message):
        read_cover(save(PAIRS), budget=2, **options)


def test_the_last_occasions_are_the_truth_and_leave_the_model_alone(save):
    past, path = [[1, 1, 0], [0, 0, 1], [1, 1, 1], [0, 0, 0], [1, 1, 0], [0, 0, 1]], save(PAIRS)
    model = read_cover(path, budget=2, outcomes=log(past), smoothing="auto").outcomes.to_file()
    for later in ([[1, 0, 1], [0, 1, 0]], [[1, 1, 0], [1, 1, 0]]):
        problem = read_cover(path, budget=2, outcomes=log(past + later), smoothing="auto", holdout="25%")
        assert (problem.outcomes.to_file(), problem.truth.rows.tolist()) == (model, later)


def test_a_log_that_new_occasions_will_seldom_fit_names_the_option(save):
    def warns(rows, **options):
        return "--smoothing auto" in " ".join(read_cover(save(PAIRS), budget=2, outcomes=log(rows), **options).notes)

    varied = [[1, 0, 1], [0, 0, 1], [1, 1, 0], [1, 1, 1]]
    assert warns(varied) and not warns(varied * 2) and not warns(varied, smoothing=0)


@pytest.mark.parametrize("options", [[], ["--smoothing", "auto"]])
def test_a_log_of_independent_failures(sspm, shared, tmp_path, options):
    faults, path = shared / "faults", tmp_path / "motes.json"
    given = ["--radius", 6, "--budget", 8, "--outcomes", faults / "uptime.csv", *options]
    printed = sspm("import", "sites", faults / "motes.csv", *given, "--out", path).out
    assert ("--smoothing auto" in printed) != bool(options)
    assert json.loads(path.read_text())["version"] == (3 if options else 2)
    assert load_problem(path).outcomes.to_file().get("smoothing", 0) >= 0.8 * bool(options)
    advice = advise(load_problem(path), history=faults / "mote-history.csv", policy="adaptive-greedy")
    assert advice.label not in ("28", "30") and np.isfinite(advice.expected_gain)


@pytest.mark.parametrize("smoothing", [None, "auto"])
def test_new_campaigns_run_to_their_end_and_smoothing_promises_little(shared, smoothing):
    faults, rng = shared / "faults", np.random.default_rng(0)
    problem = read_sites(faults / "motes.csv", radius=6, budget=8, outcomes=faults / "uptime.csv", smoothing=smoothing)
    for works in rng.random((100, problem.n_items)) < problem.outcomes.rows.mean():
        seen = {}
        while not (state := State(problem, seen)).done[0]:
            item = np.where(state.mask, state.gains(), -1).argmax()
            seen[problem.label(item)] = float(works[item])
        assert len(seen) == 8
    if smoothing:
        plan = recommend(problem)
        assert plan.value <= plan.adaptive_value < 1.02 * plan.value
