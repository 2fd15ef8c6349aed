"""The user's own problem."""

import os
from typing import Any

from sspm_gym.errors import InputError
from sspm_gym.problem.overrides import overridden
from sspm_gym.problem.problem import Problem
from sspm_gym.utils.files import PathLike


def given_problem(
    problem: Problem | PathLike, round_size: int | None = None, overrides: dict[str, Any] | None = None
) -> Problem:
    """Your own problem: a Problem, or the path of a problem file.

    `overrides` holds what `--set` changes in a file, such as {"budget": 3}.
    """
    if isinstance(problem, str | os.PathLike):
        from sspm_gym.problem.file import load_problem

        problem = load_problem(problem)
    if not isinstance(problem, Problem):
        raise InputError(f"problem must be a Problem or the path of a problem file, not {problem!r}.")
    problem = overridden(problem, overrides or {}, "a problem file")
    return problem if round_size is None else problem.replace(round_size=round_size)
