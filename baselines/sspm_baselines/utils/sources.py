"""Finding the instances that a user names: a problem, a file, an id, an environment or a generator."""

import ast
import os
from importlib import import_module
from typing import Any, NamedTuple

import gymnasium

from sspm_baselines.utils.user_code import search_too
from sspm_gym.envs.base import BaseEnv
from sspm_gym.envs.source import Source, open_source, user_source
from sspm_gym.errors import InputError, unknown
from sspm_gym.families.tasks import TASK_IDS
from sspm_gym.problem.file import load_problem
from sspm_gym.problem.problem import Problem
from sspm_gym.registry import ENTRY_POINT, MIXTURE


class Resolved(NamedTuple):
    source: Source
    name: str


def resolve(target: Any, arguments: dict[str, Any] | None = None, observation: str | None = None) -> Resolved:
    """The source and its name.

    `target` is a Problem, a problem file, an environment id (`module:Id-v0` too), one of our environments,
    a function from a NumPy generator to a Problem, or an earlier result of `resolve`. `arguments` go to an id
    or a function. With `observation`, an id whose observation would be too large is refused before it is built.
    """
    if isinstance(target, Resolved) and not arguments:
        return target
    arguments = dict(arguments or {})
    if isinstance(env := getattr(target, "unwrapped", None), BaseEnv):
        if arguments:
            raise InputError("An environment is already made, so it takes no more arguments.")
        return Resolved(env.source, target.spec.id if target.spec else "environment")
    if isinstance(target, Problem) or callable(target):
        name = getattr(target, "name", None) or "problem"
        return Resolved(user_source(target, arguments, name), name)
    if not isinstance(target, str | os.PathLike):
        raise InputError(f"Expected a Problem, a problem file or an environment id, not {target!r}.")
    text = os.fspath(target)
    if not isinstance(target, str) or os.path.exists(text) or text.lower().endswith((".json", ".gz")):
        problem = load_problem(text)
        return Resolved(user_source(problem, arguments, "a problem file"), problem.name or os.path.basename(text))
    shown = "".join(f" {key}={value}" for key, value in arguments.items())
    return Resolved(open_source(_family(text), arguments, observation), text + shown)


def take_observation(target: Any, arguments: dict[str, Any], given: str | None) -> str | None:
    """The observation mode that the user chose, if any: in `arguments`, which lose it, or in a made environment."""
    chosen = arguments.pop("observation", given)
    env = getattr(target, "unwrapped", None)
    if chosen is None and isinstance(env, BaseEnv) and env.observation_mode != "outcomes":
        return env.observation_mode
    return chosen


def default_observation(target: Any) -> str:
    """The mode that the target's environment has if none is chosen."""
    return "graph" if isinstance(target, str) and target.rpartition(":")[2] in TASK_IDS else "outcomes"


def literal(text: str) -> Any:
    """A value typed on the command line: a number, None, True or False, or else text."""
    words = {"none": None, "null": None, "true": True, "false": False}
    if text.strip().lower() in words:
        return words[text.strip().lower()]
    try:
        return ast.literal_eval(text.strip())
    except (ValueError, SyntaxError, TypeError, MemoryError, RecursionError):
        return text


def environment_ids() -> list[str]:
    return [id for id, spec in gymnasium.registry.items() if spec.entry_point == ENTRY_POINT]


def _family(text: str) -> str:
    module, _, id = text.rpartition(":")
    if module:
        # A command, unlike `python`, does not look for modules in the working folder. It joins the path
        # only when the user has named a module there.
        if os.path.exists(f"{module.partition('.')[0]}.py") or os.path.isdir(module.partition(".")[0]):
            search_too(os.getcwd())
        try:
            import_module(module)
        except (ImportError, TypeError) as error:
            raise InputError(f"Cannot import the module {module!r} of {text!r}: {error}.") from None
    if id == MIXTURE:
        raise InputError(f"{MIXTURE} has several tasks, and this needs one. To score on several, use `sspm bench`.")
    if id not in environment_ids():
        raise unknown("problem file or environment id", id, environment_ids())
    return gymnasium.spec(id).kwargs["family"]
