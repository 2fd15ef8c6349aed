"""Wordle as a diagnosis: python examples/wordle.py ANSWERS.txt GUESSES.txt [SECRET]

Each file has a word on each line. The secrets are the cases, the allowed guesses are the tests, and the colours are
the results. With a SECRET, the planner plays that game. Without, it is scored on every secret.
"""

import argparse
import itertools
from pathlib import Path

import numpy as np

import sspm_baselines
import sspm_gym


def colours(answers, guesses):
    """(answers, guesses): a digit in base 3 for each letter: 0 for grey, 1 for yellow and 2 for green."""
    secret, guess = (np.array([list(word) for word in words]).view(np.uint32).T for words in (answers, guesses))
    green = [letters[:, None] == guessed for letters, guessed in zip(secret, guess, strict=True)]
    codes = np.zeros(green[0].shape, np.min_scalar_type(3 ** len(guess)))
    for place, guessed in enumerate(guess):
        # A letter is yellow only as often as the secret has it to spare.
        spare = np.zeros(codes.shape, np.int8)
        for other in range(len(guess)):
            spare += (secret[other, :, None] == guessed) & ~green[other]
            if other < place:
                spare -= (guess[other] == guessed) & ~green[other]
        codes = 3 * codes + np.where(green[place], np.uint8(2), spare > 0)
    return codes


def wordle(answers, guesses):
    """The game ends with a guess of the secret itself, so that guess confirms the case."""
    guesses = list(dict.fromkeys([*answers, *guesses]))
    results = ["".join(marks) for marks in itertools.product("-yg", repeat=len(answers[0]))]
    return sspm_gym.Problem(
        sspm_gym.Scenarios((colours(answers, guesses) + 1.0) / len(results)),
        sspm_gym.Diagnosis(answers, results=[results] * len(guesses), confirm=range(len(answers))),
        target=1,
        items=guesses,
        name="Wordle",
    )


def play(problem, secret):
    seen = {}
    while secret not in seen:
        guess = sspm_baselines.advise(problem, seen, "planner").label
        seen[guess] = problem.objective.results[0][colours([secret], [guess])[0, 0]]
        print(guess, seen[guess])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("answers", type=Path)
    parser.add_argument("guesses", type=Path)
    parser.add_argument("secret", nargs="?", type=str.lower)
    given = parser.parse_args()
    answers, guesses = (
        sorted(set(path.read_text(encoding="utf-8-sig").lower().split())) for path in (given.answers, given.guesses)
    )
    if len(answers) < 2 or len({*map(len, answers + guesses)}) > 1:
        parser.error("the lists need at least two answers, and all words must have one length")
    if given.secret is None:
        result = sspm_baselines.compare(wordle(answers, guesses), ["planner"], exact=True)
        print(f"{result}\n{-result['planner'].mean * len(answers):,.0f} guesses for {len(answers):,} secrets")
    elif given.secret in answers:
        play(wordle(answers, guesses), given.secret)
    else:
        parser.error(f"{given.secret} is not in {given.answers}")
