"""The user's own problem."""

import os

from sspm_gym.errors import InputError
from sspm_gym.files import PathLike
from sspm_gym.problem.problem import Problem


def given_problem(problem: Problem | PathLike) -> Problem:
    """Your own problem: a Problem, or the path of a problem file."""
    if isinstance(problem, Problem):
        return problem
    if not isinstance(problem, str | os.PathLike):
        raise InputError(f"problem must be a Problem or the path of a problem file, not {problem!r}.")
    from sspm_gym.problem.file import load_problem

    return load_problem(problem)
