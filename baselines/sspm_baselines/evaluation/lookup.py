"""Finding the policy that a user names or passes, and its name in the results."""

from __future__ import annotations

import functools
import inspect
import os
from collections.abc import Mapping
from typing import Any

from sspm_baselines.agents.adapters import adapt
from sspm_baselines.agents.agent import load_agent
from sspm_baselines.evaluation.own_policy import OwnPolicy
from sspm_baselines.policies.base import Policy
from sspm_baselines.policies.catalog import POLICIES
from sspm_baselines.policies.runner import PolicyRunner
from sspm_baselines.policies.set_policy import SetPolicy
from sspm_baselines.utils import user_code
from sspm_baselines.utils.frames import Items
from sspm_baselines.utils.sources import literal, resolve
from sspm_gym.errors import InputError, unknown
from sspm_gym.utils import checks


def as_policy(given: Any, observation: str = "outcomes") -> PolicyRunner:
    """A name (with options, as in "rollout:samples=128"), a folder, "package.module:name", or a Python object.

    The object is a Policy or its class, an agent, a model, or a function from observation to action.
    """
    given = looked_up(given)
    if isinstance(given, type) and issubclass(given, Policy):
        given = _called(given, given.__name__)
    if isinstance(given, Policy):
        return given if isinstance(given, PolicyRunner) else OwnPolicy(given)
    if isinstance(given, str):
        name, *options = given.split(":")
        if name in POLICIES:
            pairs = [option.partition("=") for option in options]
            return checks.call(POLICIES[name], {key: literal(value) for key, _, value in pairs}, name)
        if given != "learned" and not os.path.exists(given):
            hint = unknown("policy or agent folder", given, [*POLICIES, "learned"])
            raise InputError(f"{hint} Your own is named as module:name.")
    if isinstance(given, str | os.PathLike):
        if os.fspath(given).endswith(".zip") and os.path.isfile(given):
            raise InputError(
                f"{given} is not an agent's folder. For a Stable-Baselines3 model, write a function that loads it, "
                "and name that as module:name."
            )
        return load_agent(given)
    if hasattr(given, "act") and not hasattr(given, "predict"):
        name = getattr(given, "__name__", type(given).__name__)
        if isinstance(given, type) or not callable(given):
            raise InputError(f"{name} has an `act` method, but is not a subclass of sspm_baselines.Policy.")
    return adapt(given, observation)


def looked_up(given: Any) -> Any:
    """What "package.module:name" stands for: the object, or what it returns if it needs no arguments.

    Anything else comes back as it is.
    """
    if not isinstance(given, str) or not user_code.REFERENCE.fullmatch(given) or os.path.exists(given):
        return given
    try:
        found = user_code.find(given)
    except user_code.NoSuchModuleError:
        if given.partition(":")[0] in POLICIES:
            return given
        raise
    maker = inspect.isroutine(found) or isinstance(found, functools.partial)
    if not isinstance(found, type) and not (maker and not _required_arguments(found)):
        return found
    if (made := _called(found, given)) is None:
        raise InputError(f"{given} returned None. It must return a policy.")
    return looked_up(made) if isinstance(made, str) and made != given else made


def _required_arguments(maker: Any) -> list[str]:
    try:
        parameters = inspect.signature(maker).parameters.values()
    except ValueError:
        return []
    starred = (inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD)
    return [each.name for each in parameters if each.default is each.empty and each.kind not in starred]


def _called(maker: Any, name: str) -> Any:
    if inspect.isabstract(maker):
        raise InputError(f"{name} does not define {', '.join(sorted(maker.__abstractmethods__))}.")
    if required := _required_arguments(maker):
        raise InputError(
            f"{name} needs the arguments {', '.join(required)}. Give them defaults, or name a function that makes one."
        )
    with user_code.blaming(f"The call of {name}"):
        return maker()


def named(policies: Any) -> dict[str, Any]:
    """Each policy under its name: as typed, or that of its class or function, or "agent"; numbered if it recurs."""
    if isinstance(policies, Mapping):
        result = {str(name): given for name, given in policies.items()}
    else:
        result = {}
        for given in policies if isinstance(policies, list | tuple) else [policies]:
            if isinstance(given, str | os.PathLike):
                name = os.fspath(given)
            else:
                own = isinstance(given, Policy) and not isinstance(given, PolicyRunner)
                stem = getattr(type(given) if own else given, "__name__", "agent").replace("<lambda>", "function")
                taken = {*result, *POLICIES}
                name = next(each for n in range(1, 10**6) if (each := stem if n == 1 else f"{stem}-{n}") not in taken)
            result[name] = given
    if not result:
        raise InputError("The list of policies is empty.")
    return result


def plan(problem: Any, policy: str = "nonadaptive-greedy") -> Items:
    """The item indices that a non-adaptive policy picks, as a list with `.labels` and `.to_frame()`.

    Nothing is evaluated. `recommend` gives a plan with its worth.
    """
    source, planner = resolve(problem).source, as_policy(policy)
    if not isinstance(planner, SetPolicy):
        names = ", ".join(name for name, each in POLICIES.items() if issubclass(each, SetPolicy))
        raise InputError(f"{policy} has no fixed set to plan. The non-adaptive policies are {names}.")
    if source.varies:
        raise InputError("A plan needs one fixed instance, and these instances vary.")
    planner.check(source.problem)
    return Items.of(source.problem, planner.items(source.problem))
