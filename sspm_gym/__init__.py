"""Gymnasium environments for adaptive selection under uncertainty. Importing the package registers them."""

from typing import TYPE_CHECKING

from sspm_gym.errors import InputError, TooLargeError
from sspm_gym.registry import register
from sspm_gym.utils.lazy import exports

if TYPE_CHECKING:
    from sspm_gym.constraints.partition import Partition
    from sspm_gym.engine.state import State
    from sspm_gym.objectives import (
        ConcaveUtility,
        Coverage,
        Diagnosis,
        FacilityLocation,
        Influence,
        InformationGain,
        RandomSets,
    )
    from sspm_gym.objectives.custom import Objective
    from sspm_gym.outcomes import Scenarios, SharedChance
    from sspm_gym.outcomes.distributions import Bernoulli, Beta, Discrete, Uniform
    from sspm_gym.problem.check import check_objective
    from sspm_gym.problem.file import load_problem, save_problem
    from sspm_gym.problem.problem import Problem
    from sspm_gym.readers import (
        read_cover,
        read_graph,
        read_impacts,
        read_projects,
        read_readings,
        read_sites,
        read_tests,
    )

__version__ = "0.2.0"
__all__ = [
    "Bernoulli",
    "Beta",
    "ConcaveUtility",
    "Coverage",
    "Diagnosis",
    "Discrete",
    "FacilityLocation",
    "Influence",
    "InformationGain",
    "InputError",
    "Objective",
    "Partition",
    "Problem",
    "RandomSets",
    "Scenarios",
    "SharedChance",
    "State",
    "TooLargeError",
    "Uniform",
    "check_objective",
    "load_problem",
    "read_cover",
    "read_graph",
    "read_impacts",
    "read_projects",
    "read_readings",
    "read_sites",
    "read_tests",
    "register",
    "save_problem",
]

__getattr__ = exports(
    __name__,
    {
        "objectives": "ConcaveUtility Coverage Diagnosis FacilityLocation Influence InformationGain RandomSets",
        "engine.state": "State",
        "objectives.custom": "Objective",
        "outcomes": "Scenarios SharedChance",
        "problem.check": "check_objective",
        "constraints.partition": "Partition",
        "problem.file": "load_problem save_problem",
        "outcomes.distributions": "Bernoulli Beta Discrete Uniform",
        "problem.problem": "Problem",
        "readers": "read_cover read_graph read_impacts read_projects read_readings read_sites read_tests",
    },
)


def __dir__() -> list[str]:
    return __all__
