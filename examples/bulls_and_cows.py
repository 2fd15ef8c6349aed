"""Bulls and Cows as a diagnosis: python examples/bulls_and_cows.py [PLACES DIGITS]

The secret is 4 different digits out of 10. A guess is answered with its bulls (the right digit in the right place)
and its cows (a right digit in a wrong place). Each code is a case, a test, and the test that confirms that case.
"""

import itertools
import sys

import numpy as np

import sspm_baselines
import sspm_gym


def bulls_and_cows(places=4, digits=10):
    codes = np.array(list(itertools.permutations(range(digits), places)), np.uint8)
    replies = np.zeros((len(codes), len(codes)), np.uint8)
    for secret, guess in itertools.product(range(places), repeat=2):
        replies += (codes[:, secret, None] == codes[:, guess]) * np.uint8(places + 1 if secret == guess else 1)
    results = [f"{bulls}b{cows}c" for bulls, cows in itertools.product(range(places + 1), repeat=2)]
    labels = ["".join(map(str, code)) for code in codes.tolist()]
    return sspm_gym.Problem(
        sspm_gym.Scenarios((replies + 1.0) / len(results)),
        sspm_gym.Diagnosis(labels, results=[results] * len(codes), confirm=range(len(codes))),
        target=1,
        items=labels,
        name="Bulls and Cows",
    )


if __name__ == "__main__":
    problem = bulls_and_cows(*map(int, sys.argv[1:]))
    result = sspm_baselines.compare(problem, ["planner"], exact=True)
    print(f"{result}\n{-result['planner'].mean * problem.n_items:,.0f} guesses for {problem.n_items:,} secrets")
