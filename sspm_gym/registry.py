"""Environment ids. Nothing heavy is imported until an environment is made."""

import os
from importlib import import_module
from typing import Any

import gymnasium

from sspm_gym.errors import InputError

# To add a family, write its file in families/ and list it here.
FAMILIES = {
    "SSPM/Problem-v0": "given:given_problem",
    "SSPM/PaperCover-v0": "paper_cover:paper_cover",
    "SSPM/TightGap-v0": "tight_gap:tight_gap",
    "SSPM/MaxCover-v0": "max_cover:MaxCover",
    "SSPM/DecoyCover-v0": "decoy_cover:DecoyCover",
    "SSPM/FacilityLocation-v0": "facility_location:FacilityLocationFamily",
    "SSPM/SensorPlacement-v0": "sensor_placement:SensorPlacement",
    "SSPM/Influence-v0": "influence:InfluenceFamily",
    "SSPM/CapitalBudget-v0": "capital_budget:CapitalBudget",
    "SSPM/Diagnosis-v0": "diagnosis:DiagnosisFamily",
    "SSPM/Mastermind-v0": "mastermind:mastermind",
    "SSPM/CostlyCover-v0": "costly_cover:CostlyCover",
    "SSPM/MinCostCover-v0": "min_cost_cover:MinCostCover",
    "SSPM/Prospecting-v0": "prospecting:Prospecting",
    "SSPM/ScenarioCover-v0": "scenario_cover:ScenarioCover",
    "SSPM/HardCover-v0": "hard_cover:HardCover",
    "SSPM/Matching-v0": "matching:Matching",
    "SSPM/Storms-v0": "storms:Storms",
}
ENTRY_POINT = "sspm_gym.envs.single:SelectionEnv"
MIXTURE = "SSPM/Mixture-v0"
_BUILT_IN = {MIXTURE}


class UserFamily(str):
    """A user's id with what they registered. JSON sees the id; a pickle takes both to another process."""

    given: Any


def family_maker(family: str) -> Any:
    """The function or class that a built-in id passes its arguments to."""
    module, name = FAMILIES[family].split(":")
    return getattr(import_module(f"sspm_gym.families.{module}"), name)


def register(id: str, problem: Any) -> None:
    """Make `id` a Gymnasium environment id, for `make` and `make_vec`.

    `problem` is a Problem, the path of a problem file, or a function from a NumPy generator to a Problem.
    A function's id takes `instance_seed`, and passes any other argument on to the function. Its problems
    must agree in objective type, number of items and budget.
    """
    from sspm_gym.problem.file import load_problem
    from sspm_gym.problem.problem import Problem

    if id in _BUILT_IN:
        raise InputError(f"{id} is a built-in id. Choose another.")
    if isinstance(problem, str | os.PathLike):
        problem = load_problem(problem)
    if not (isinstance(problem, Problem) or callable(problem)):
        raise InputError(f"register needs a Problem, a path or a function that returns a Problem, not {problem!r}.")
    family = UserFamily(id)
    family.given = problem
    try:
        _register(family)
    except gymnasium.error.Error as error:
        raise InputError(str(error)) from None


def _register(family: str, **defaults: Any) -> None:
    vector = "sspm_gym.envs.vector:SelectionVectorEnv"
    gymnasium.register(str(family), ENTRY_POINT, vector_entry_point=vector, kwargs={"family": family, **defaults})


def register_builtin(id: str, **defaults: Any) -> None:
    """Register a family's id or a task's, which no user may take."""
    _BUILT_IN.add(id)
    _register(id, **defaults)


for _family in FAMILIES:
    register_builtin(_family)
gymnasium.register(
    MIXTURE, "sspm_gym.envs.mixture:MixtureEnv", vector_entry_point="sspm_gym.envs.mixture:mixture_vector_env"
)
