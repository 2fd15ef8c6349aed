"""The problem file: JSON, optionally gzip. docs/reference/formats.md describes it."""

import functools
import gzip
import inspect
import json
from collections.abc import Callable, Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import Field, TypeAdapter, create_model

from sspm_gym.constraints import CONSTRAINTS
from sspm_gym.constraints.custom import as_checked
from sspm_gym.errors import InputError, unknown
from sspm_gym.objectives import OBJECTIVES
from sspm_gym.outcomes import MODELS
from sspm_gym.outcomes.distributions import OUTCOMES
from sspm_gym.problem.problem import Problem
from sspm_gym.utils import limits
from sspm_gym.utils.documents import STRICT, read_document, validated, whole
from sspm_gym.utils.files import PathLike, write_atomically

VERSION = 3
# The version that brought each key of `Problem`. A part with a new key of its own says so in its `version`.
_SINCE = dict.fromkeys(["costs", "funds", "target", "installed", "round_size", "observe"], 2)
_SINCE |= dict.fromkeys(["constraints", "pay", "unavailable", "truth"], 3)

_SCHEMAS: dict[type, dict[str, Any]] = {
    Problem: {
        "budget": int,
        "outcomes": Any,
        "objective": Any,
        "name": str,
        "items": list[str | int],
        "constraint": Any,
        "copies": list[int],
        "elements": list[str | int],
        "coordinates": list[list[float]],
        "element_coordinates": list[list[float]],
        "notes": list[str],
        "costs": list[float | None],
        "funds": float,
        "target": float,
        "installed": list[list[Any]],
        "round_size": int,
        "observe": str,
        "constraints": list[Any],
        "pay": str,
        "unavailable": list[str | int],
        "truth": Any,
    },
    OUTCOMES["bernoulli"]: {"p": float},
    OUTCOMES["discrete"]: {"values": list[float], "probs": list[float]},
    OUTCOMES["uniform"]: {"low": float, "high": float},
    OUTCOMES["beta"]: {"a": float, "b": float},
    **{part: part.schema for parts in (OBJECTIVES, MODELS, CONSTRAINTS) for part in parts.values()},
}


def load_problem(path: PathLike) -> Problem:
    """Read a problem file. It holds data only, so loading one runs no code."""
    migrated = [VERSION]

    def migrate(document: dict[str, Any], version: int) -> dict[str, Any]:
        """Each version only adds keys. In an older file they are a mistake, which an older release would refuse."""
        migrated.append(version)
        for key in (key for key in document if _SINCE.get(key, 1) > version):
            raise InputError(f'The key {key} is unknown in version {version}. It needs "version": {_SINCE[key]}.')
        return document

    document = read_document(path, "a problem file", VERSION, migrate)
    try:
        if isinstance(document.get("outcomes"), list):
            limits.ITEMS.check(len(document["outcomes"]), "The problem")
        parts = _arguments(Problem, document, "")
        problem = Problem(**parts | {key: read(parts[key], key) for key, read in _READERS.items() if key in parts})
        if min(migrated) < 3 <= _version_of_parts(problem):
            raise InputError(f'Version {min(migrated)} cannot hold this problem. It needs "version": 3.')
        return problem
    except InputError as error:
        raise type(error)(f"{path}: {error}") from None


def _read_outcomes(given: Any, key: str) -> Any:
    if isinstance(given, list):
        return [_build(OUTCOMES, each, f"{key}[{item}]") for item, each in enumerate(given)]
    if isinstance(given, dict):
        return _build(MODELS, given, key)
    raise InputError(f"{key} must be a list with an entry for each item, not {repr(given)[:60]}.")


# For the keys that are not plain JSON: the argument of `Problem` from the file's value and the key, and back.
_READERS: dict[str, Callable[[Any, str], Any]] = {
    "objective": lambda given, key: _build(OBJECTIVES, given, key),
    "outcomes": _read_outcomes,
    "truth": _read_outcomes,
    "constraint": lambda given, key: _build(CONSTRAINTS, given, key),
    "constraints": lambda given, key: [_build(CONSTRAINTS, each, f"{key}[{i}]") for i, each in enumerate(given)],
    "installed": lambda given, key: [[*map(whole, pair[:1]), *pair[1:]] for pair in given],
}
_WRITERS: dict[str, Callable[[Any], Any]] = {
    "objective": lambda objective: objective.to_dict(),
    "outcomes": lambda model: model.to_file(),
    "truth": lambda model: model.to_file(),
    "constraint": lambda constraint: as_checked(constraint).to_dict(),
    "constraints": lambda constraints: [as_checked(each).to_dict() for each in constraints],
}


def save_problem(problem: Problem, path: PathLike) -> None:
    """Write a problem file atomically, packed with gzip if the name ends in .gz."""
    content = (json.dumps(problem_document(problem), separators=(",", ":")) + "\n").encode()
    limits.FILE_BYTES.check(len(content), f"The problem file {path}")
    write_atomically(path, gzip.compress(content, 6, mtime=0) if str(path).endswith(".gz") else content)


def problem_document(problem: Problem) -> dict[str, Any]:
    """The content of the problem's file, in the oldest version that can hold it."""
    arguments = dict(problem.arguments)
    if problem.objective.foreign:
        arguments["objective"] = problem.objective
    if problem.funds is None and problem.target is None and (problem.prices == 1).all():
        del arguments["costs"]
    if len(problem.constraints) == 1 and arguments["constraints"] and _version_of_parts(problem) < 3:
        arguments |= {"constraint": arguments["constraints"][0], "constraints": ()}
    document: dict[str, Any] = {}
    for key, value in arguments.items():
        if isinstance(value, np.ndarray):
            document[key] = value.tolist()
        elif value is not None and value != ():
            document[key] = _WRITERS[key](value) if key in _WRITERS else value
    return {"version": max(_version_of_parts(problem), *(_SINCE.get(key, 1) for key in document))} | document


def _version_of_parts(problem: Problem) -> int:
    """Before version 3, a constraint holds only beside a budget or funds."""
    versions = [as_checked(each).version for each in problem.constraints]
    unlimited = problem.budget is None and problem.funds is None and problem.target is None
    return max(problem.objective.version, problem.arguments["outcomes"].version, *versions, 3 * unlimited)


@functools.cache
def _schema(built: type) -> TypeAdapter[Any]:
    """The keys of a file object are its class's arguments. One with a default may be left out, or null."""
    parameters = inspect.signature(built).parameters
    fields: dict[str, Any] = {}
    for key, kind in _SCHEMAS[built].items():
        if getattr(kind, "__origin__", None) is list:
            kind = Annotated[kind, Field(fail_fast=True)]
        required = parameters[key].default is inspect.Parameter.empty
        fields[key] = (kind, ...) if required else (kind | None, None)
    return TypeAdapter(create_model(built.__name__, __config__=STRICT, **fields))


def _arguments(built: type, given: Any, where: str) -> dict[str, Any]:
    checked = validated(_schema(built), given, where)
    return {key: value for key, value in vars(checked).items() if value is not None or key in ("objective", "outcomes")}


def _build(classes: Mapping[str, type], given: Any, where: str) -> Any:
    if not isinstance(given, dict) or not isinstance(given.get("type"), str):
        raise InputError(f'{where} must be an object with a "type": one of {", ".join(classes)}.')
    kind = given.pop("type")
    built = classes.get(kind.strip().lower())
    if built is None:
        raise unknown(f"type of {where}:", kind, classes)
    arguments = _arguments(built, given, where)
    try:
        return built(**arguments)
    except InputError as error:
        raise type(error)(f"{where}: {error}") from None
