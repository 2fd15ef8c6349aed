"""Where episodes get their instances: one fixed problem, or a generator."""

from __future__ import annotations

import inspect
from dataclasses import dataclass
from typing import Any

import gymnasium
import numpy as np

from sspm_gym.errors import InputError, UnknownArgumentError, unknown_argument
from sspm_gym.families.base import Generator, UserGenerator
from sspm_gym.families.splits import Split, warn_of_test_instances
from sspm_gym.families.tasks import TASK_IDS
from sspm_gym.problem.overrides import overridden
from sspm_gym.problem.problem import Problem
from sspm_gym.registry import FAMILIES, UserFamily, family_maker
from sspm_gym.utils import checks, limits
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


def _check_size(observation: str | None, shape: tuple[int, int] | None) -> None:
    if shape and observation in ("full", "graph"):
        limits.OBSERVATION.check(shape[0] * shape[1], f'The "{observation}" observation of items × elements')


def open_source(family: str, arguments: dict[str, Any], observation: str | None = None) -> Source:
    """The source behind a registered id. An `observation` that is too large is refused before anything is built."""
    if family in TASK_IDS:
        for name in arguments.keys() - {"split", "instance_seed"}:
            raise unknown_argument(family, name, ["split", "instance_seed"])
        return _generated(Split(TASK_IDS[family], arguments.get("split", "train")), {"instance_seed": None} | arguments)
    if family in FAMILIES:
        maker = family_maker(family)
        if "success" in arguments and "success" not in inspect.signature(maker).parameters:
            source = open_source(family, {name: value for name, value in arguments.items() if name != "success"})
            if source.varies:
                raise InputError("success overrides the chances of one fixed instance, and these instances vary.")
            return Source(overridden(source.problem, {"success": arguments["success"]}, family))
        if not isinstance(maker, type):
            if hasattr(maker, "shape"):
                _check_size(observation, checks.call(maker.shape, arguments, family))
            return Source(checks.call(maker, arguments, family))
        names = ["instance_seed", *inspect.signature(maker).parameters]
        for name in arguments.keys() - set(names):
            raise unknown_argument(family, name, names)
        generator = maker(**_without_seed(arguments))
        _check_size(observation, generator.shape())
        return _generated(generator, arguments)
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
        raise UnknownArgumentError(
            f"The function of {name} cannot take a generator and these arguments: {error}."
        ) from None
    return _generated(UserGenerator(given, _without_seed(arguments)), arguments)


def _without_seed(arguments: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in arguments.items() if name != "instance_seed"}


def _generated(generator: Generator, arguments: dict[str, Any]) -> Source:
    seed = arguments.get("instance_seed", 0)
    key = None if seed is None else checks.integer("instance_seed", seed)
    if key is not None:
        warn_of_test_instances(generator, np.array([key]))
    return Source(generator.problem(-1 if key is None else key), generator, key)
