"""The examples that build a game as a diagnosis."""

import collections
import itertools
import runpy
import sys
from pathlib import Path

import pytest

import sspm_baselines as sb

EXAMPLES = Path(__file__).parents[2] / "examples"
WORDS = ["".join(word) for word in itertools.product("abe", repeat=4)]


def run(monkeypatch, name, *arguments):
    monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
    return runpy.run_path(str(EXAMPLES / name), run_name="__main__")


def marks(secret, guess):
    spare = collections.Counter(letter for letter, guessed in zip(secret, guess, strict=True) if letter != guessed)
    for letter, guessed in zip(secret, guess, strict=True):
        spare[guessed] -= letter != guessed
        yield "g" if letter == guessed else "y" if spare[guessed] >= 0 else "-"


def test_wordle_colours_repeated_letters_by_the_rules_and_plays_to_the_secret(tmp_path, monkeypatch, capsys):
    (tmp_path / "answers").write_text("\n".join(WORDS[::2]))
    (tmp_path / "guesses").write_text("\r\n".join(WORDS[1::2]).upper())
    example = run(monkeypatch, "wordle.py", tmp_path / "answers", tmp_path / "guesses", "EBBA")
    assert capsys.readouterr().out.splitlines()[-1] == "ebba gggg"
    problem = example["wordle"](WORDS, [])
    for (case, secret), (test, guess) in itertools.product(enumerate(WORDS), repeat=2):
        assert problem.outcome_name(test, problem.outcomes.rows[case, test]) == "".join(marks(secret, guess))


def test_the_planner_plays_a_small_game_of_bulls_and_cows_optimally(monkeypatch):
    example = run(monkeypatch, "bulls_and_cows.py", 3, 6)
    problem = example["problem"]
    secret, guess = problem.items.index("012"), problem.items.index("023")
    assert problem.outcome_name(guess, problem.outcomes.rows[secret, guess]) == "1b1c"
    best = sb.compare(problem, ["optimal-adaptive"], 2)["optimal-adaptive"].mean
    assert example["result"]["planner"].mean == pytest.approx(best)
