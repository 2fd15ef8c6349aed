"""Diagnosis and Mastermind: the objective, its names and its errors."""

import itertools
import pickle

import gymnasium
import numpy as np
import pytest

import sspm_gym
from oracle import load, random_diagnosis
from sspm_gym import Bernoulli, Diagnosis, InputError, Problem, Scenarios, State
from sspm_gym.families.mastermind import mastermind

TABLE = [[0.5, 0.5], [0.5, 1], [1, 1]]


@pytest.mark.parametrize("seed", range(6))
def test_gains_and_their_parts_agree_with_the_rises_over_several_words_of_cases(seed):
    problem = load(random_diagnosis(seed, 8, 120) | {"target": 1})
    env = gymnasium.make("SSPM/Problem-v0", problem=problem, observation="full").unwrapped
    (observation, _), done, objective = env.reset(seed=seed), False, problem.objective
    unit = env.state().gains().max()
    while not done:
        state = env.state()
        x, parts = state.outcomes[0], np.zeros((8, 120))
        for item in np.flatnonzero(state.mask[0]):
            after, _, chances = state.branches([item])
            parts[item] = chances @ [objective.by_element(each) for each in after.outcomes] - objective.by_element(x)
            assert state.gains()[0, item] == pytest.approx(chances @ after.value - state.value[0], abs=1e-13)
        assert observation["element_gain"] * unit == pytest.approx(parts.ravel(), abs=1e-7)
        observation, _, done, _, _ = env.step(state.mask[0].argmax())
    assert sspm_gym.check_objective(problem, 300) is None


def test_a_test_that_splits_nothing_gains_exactly_nothing():
    rng = np.random.default_rng(0)
    table = rng.choice([0.5, 1], (200, 6))
    table[:, 1], table[:, 2] = 1.5 - table[:, 0], 1
    problem = Problem(Scenarios(table, rng.random(200)), Diagnosis(rng.integers(7, size=200)), target=1)
    assert State(problem).gains()[0, 2] == 0 == State(problem, {2: 1.0}).value[0]
    assert (State(problem, {0: 0.5}).gains()[0] > 0).tolist() == [False] * 3 + [True] * 3


def test_rare_cases_are_told_apart_too():
    problem = Problem(Scenarios(TABLE, [1e-12, 1e-12, 1]), Diagnosis([0, 1, 2]), target=1)
    state = State(problem, {0: 0.5})
    assert not state.done[0] and state.gains()[0, 1] > 0
    assert State(problem, {0: 0.5, 1: 1.0}).done[0]


@pytest.mark.parametrize(
    ("outcomes", "arguments", "message"),
    [
        ([Bernoulli(0.5)] * 2, {}, "needs outcomes of the type scenarios"),
        (Scenarios([[0.5, 1], [1, 0], [1, 1]]), {}, r"table\[1\]\[1\] is 0, which stands for"),
        (Scenarios(TABLE), {"classes": ["flu"] * 3}, "Every possible case is of the class flu"),
        (Scenarios(TABLE, [1, 0, 0]), {}, "Every possible case is of the class 0"),
        (Scenarios(TABLE), {"classes": [0, 1]}, "classes has 2 entries, but there are 3 cases"),
        (Scenarios(TABLE), {"classes": []}, "classes must be a list with at least one"),
        (Scenarios(TABLE), {"classes": [0, -1, 1]}, "classes holds the index -1"),
        (Scenarios(TABLE), {"class_names": ["a", "b"]}, "classes holds the index 2"),
        (Scenarios(TABLE), {"results": [["n", "y"]]}, "results has 1 entries, but there are 2 tests"),
        (Scenarios(TABLE), {"results": [["n", "y"], ["a", "b", "c"]]}, "must be a multiple of 1/3"),
        (Scenarios(TABLE), {"results": [["n", "y"], ["n", "n"]]}, r"results\[1\] has the name 'n' more than once"),
        (Scenarios(TABLE), {"confirm": [1, 0]}, "confirm has 2 entries, but there are 3 classes"),
        (Scenarios(TABLE), {"confirm": [1, None, 2]}, "confirm holds the index 2"),
        (Scenarios(TABLE), {"confirm": [1, 0, 0]}, "cannot confirm the class 1, because the class 0 can"),
    ],
)
def test_misuse_is_refused(outcomes, arguments, message):
    with pytest.raises(InputError, match=message):
        Problem(outcomes, Diagnosis(**{"classes": [0, 1, 2]} | arguments), target=1)


def test_a_saved_problem_keeps_its_names(tmp_path):
    objective = Diagnosis(["cold", "flu", "none"], results=[["1", "2"], ["no", "yes"]], confirm=[1, None, 0])
    problem = Problem(Scenarios(TABLE), objective, target=1)
    sspm_gym.save_problem(problem, tmp_path / "p.json")
    for again in (sspm_gym.load_problem(tmp_path / "p.json"), pickle.loads(pickle.dumps(problem))):
        assert again.objective.candidates(np.array([0.5, 0])) == {"cold": 0.5, "flu": 0.5}
        assert again.objective.outcome_names(1) == {"no": 0.5, "yes": 1}
        assert State(again) == State(problem)


def test_mastermind_replies_as_the_game_does_and_ends_with_the_secret():
    problem = mastermind(3, 3)
    for (i, secret), (j, guess) in itertools.product(enumerate(problem.items), repeat=2):
        black = sum(a == b for a, b in zip(secret, guess, strict=True))
        white = sum(min(secret.count(colour), guess.count(colour)) for colour in "123") - black
        assert problem.outcomes.rows[i, j] == problem.objective.outcome_names(j)[f"{black}b{white}w"]
    state, rng = State(problem).repeat(100), np.random.default_rng(0)
    for guess in range(27):
        playing = ~state.done
        state.step(guess, rng)
        assert (state.done[playing] == (state.outcomes[playing, guess] == 1)).all()
    assert state.done.all() and state.value == pytest.approx(1)


def animals(**options):
    table = [[1 / 3, 0.5, 0.5], [2 / 3, 0.5, 1], [1, 1, 0.5], [1, 1, 0.5], [1, 0.5, 0.5]]
    results = [["1", "2", "4"], ["no", "yes"], ["0", "1"]]
    objective = Diagnosis(["snail", "<b>hen", "cat", "dog", "frog"], results=results)
    return Problem(Scenarios(table), objective, target=1, items=["legs", "fur", "flies"], **options)


@pytest.mark.parametrize(
    ("seen", "classes"),
    [
        ({"legs": "1"}, ["snail"]),
        ({"legs": 1}, ["snail"]),
        ({"legs": 4.0}, ["cat", "dog", "frog"]),
        ({"legs": "4.0", "fur": " Yes"}, ["cat", "dog"]),
        ({"flies": True}, ["<b>hen"]),
        ({"flies": 0, "fur": 0.5}, ["snail", "frog"]),
    ],
)
def test_results_are_taken_by_name(seen, classes, tmp_path):
    assert list(State(animals(), seen).candidates()) == classes
    if len(classes) > 1:
        sspm_gym.save_problem(animals(installed=seen).replace(name="again"), tmp_path / "p.json")
        assert list(State(sspm_gym.load_problem(tmp_path / "p.json")).candidates()) == classes


@pytest.mark.parametrize(
    ("seen", "message"),
    [
        ({"legs": 1.0}, "could be the result '1' or the code of the result '4'"),
        ({"legs": 3}, "No case has legs=3: the results of legs are '1', '2', '4'"),
        ({"flies": 0.5}, "No case has flies=0.5"),
        ({"fur": 1}, "the results of fur are 'no', 'yes'"),
    ],
)
def test_an_unknown_result_is_named(seen, message):
    with pytest.raises(InputError, match=message):
        State(animals(), seen)


def test_the_commands_speak_of_results_and_classes_by_name(sspm, tmp_path):
    sspm_gym.save_problem(animals(), path := tmp_path / "p.json")
    printed = sspm("next", path, "--seen", "legs=4").out
    assert "Pick next: fur" in printed and "cat (0.333), dog (0.333), frog (0.333)" in printed
    assert (
        "No test tells apart the classes cat (50%), dog (50%)" in sspm("next", path, "--seen", "fur=yes", status=2).err
    )
    assert "The class is snail" in sspm("next", path, "--seen", "legs=1", status=2).err
    assert "after 1 seen" in sspm("compare", path, "--seen", "legs=4", "--policies", "adaptive-greedy", "--exact").out
    sspm("compare", path, "--exact", "--policies", "optimal-adaptive", "--report", page := tmp_path / "r.html")
    assert all(f"<bdi>{name}</bdi>" in page.read_text("utf-8") for name in ("4", "yes", "frog", "&lt;b&gt;hen"))
