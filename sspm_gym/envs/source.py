"""Where episodes get their instances: one fixed problem, or a generator."""

from __future__ import annotations

import inspect
from dataclasses import dataclass
from typing import Any

import gymnasium
import numpy as np

from sspm_gym.errors import InputError, unknown
from sspm_gym.families.base import Generator, UserGenerator
from sspm_gym.problem.overrides import overridden
from sspm_gym.problem.problem import Problem
from sspm_gym.registry import FAMILIES, UserFamily, family_maker
from sspm_gym.utils import checks
from sspm_gym.utils.draws import Stream, derive_each


@dataclass(frozen=True)
class Source:
    """`problem` is the fixed instance. If `key` is None, instances vary, and it only gives the sizes."""

    problem: Problem
    generator: Generator | None = None
    key: int | None = 0

    @property
    def varies(self) -> bool:
        return self.key is None


def drawn_keys(episode_keys: np.ndarray) -> np.ndarray:
    """The key of each episode's instance. It is negative, so it never equals an `instance_seed`."""
    return derive_each(episode_keys, -int(Stream.INSTANCE)) | np.int64(-(2**63))


def open_source(family: str, arguments: dict[str, Any]) -> Source:
    """The source behind a registered id."""
    if family in FAMILIES:
        maker = family_maker(family)
        if not isinstance(maker, type):
            return Source(checks.call(maker, arguments, family))
        names = ["instance_seed", *inspect.signature(maker).parameters]
        for name in arguments.keys() - set(names):
            raise unknown(f"argument of {family}:", name, names)
        return _generated(maker(**_without_seed(arguments)), arguments)
    # An EnvSpec that went through JSON keeps only the id.
    registered = family if isinstance(family, UserFamily) else gymnasium.spec(family).kwargs["family"]
    return user_source(registered.given, arguments, family)


def user_source(given: Any, arguments: dict[str, Any], name: str) -> Source:
    """The source for a user's Problem or function."""
    if isinstance(given, Problem):
        return Source(overridden(given, arguments, name))
    try:
        inspect.signature(given).bind(None, **_without_seed(arguments))
    except TypeError as error:
        raise InputError(f"The function of {name} cannot take a generator and these arguments: {error}.") from None
    return _generated(UserGenerator(given, _without_seed(arguments)), arguments)


def _without_seed(arguments: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in arguments.items() if name != "instance_seed"}


def _generated(generator: Generator, arguments: dict[str, Any]) -> Source:
    seed = arguments.get("instance_seed", 0)
    key = None if seed is None else checks.integer("instance_seed", seed)
    return Source(generator.problem(-1 if key is None else key), generator, key)
