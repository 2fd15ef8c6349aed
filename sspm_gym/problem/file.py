"""The problem file: JSON, optionally gzip. docs/reference/formats.md describes it."""

import functools
import gzip
import inspect
import json
from collections.abc import Mapping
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

VERSION = 2
_SECOND_KEYS = ("costs", "funds", "target", "installed", "round_size", "observe")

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
    },
    OUTCOMES["bernoulli"]: {"p": float},
    OUTCOMES["discrete"]: {"values": list[float], "probs": list[float]},
    OUTCOMES["uniform"]: {"low": float, "high": float},
    OUTCOMES["beta"]: {"a": float, "b": float},
    **{part: part.schema for parts in (OBJECTIVES, MODELS, CONSTRAINTS) for part in parts.values()},
}


def load_problem(path: PathLike) -> Problem:
    """Read a problem file. It holds data only, so loading one runs no code."""
    document = read_document(path, "a problem file", VERSION, _migrate)
    try:
        if isinstance(document.get("outcomes"), list):
            limits.ITEMS.check(len(document["outcomes"]), "The problem")
        parts = _arguments(Problem, document, "")
        parts["objective"] = _build(OBJECTIVES, parts["objective"], "objective")
        if isinstance(outcomes := parts["outcomes"], list):
            parts["outcomes"] = [_build(OUTCOMES, each, f"outcomes[{item}]") for item, each in enumerate(outcomes)]
        elif isinstance(outcomes, dict):
            parts["outcomes"] = _build(MODELS, outcomes, "outcomes")
        else:
            raise InputError(f"outcomes must be a list with an entry for each item, not {repr(outcomes)[:60]}.")
        if "constraint" in parts:
            parts["constraint"] = _build(CONSTRAINTS, parts["constraint"], "constraint")
        parts["installed"] = [[*map(whole, pair[:1]), *pair[1:]] for pair in parts.get("installed", ())]
        return Problem(**parts)
    except InputError as error:
        raise type(error)(f"{path}: {error}") from None


def save_problem(problem: Problem, path: PathLike) -> None:
    """Write a problem file atomically, packed with gzip if the name ends in .gz."""
    content = (json.dumps(problem_document(problem), separators=(",", ":")) + "\n").encode()
    limits.FILE_BYTES.check(len(content), f"The problem file {path}")
    write_atomically(path, gzip.compress(content, 6, mtime=0) if str(path).endswith(".gz") else content)


def problem_document(problem: Problem) -> dict[str, Any]:
    """The content of the problem's file, in the oldest version that can hold it."""
    document: dict[str, Any] = {"version": 1}
    for key, value in problem.arguments.items():
        if key == "outcomes":
            document[key] = value.to_file()
        elif key == "objective":
            document[key] = (problem.objective if problem.objective.foreign else value).to_dict()
        elif isinstance(value, np.ndarray):
            document[key] = value.tolist()
        elif key == "constraints" and value:
            raise InputError("A problem with `constraints` cannot be saved.")
        elif value is not None and value != ():
            document[key] = as_checked(value).to_dict() if key == "constraint" else value
    if problem.funds is None and problem.target is None and (problem.prices == 1).all():
        document.pop("costs", None)
    second = isinstance(document["outcomes"], dict) or any(key in document for key in _SECOND_KEYS)
    versions = [part.version for part in problem.feasibility.constraints]
    document["version"] = max(1 + second, problem.objective.version, *versions)
    return document


def _migrate(document: dict[str, Any], version: int) -> dict[str, Any]:
    """Version 2 only adds keys. In a file of version 1 they are a mistake, which an older release would refuse."""
    for key in _SECOND_KEYS:
        if key in document:
            raise InputError(f'The key {key} is unknown in version {version}. It needs "version": 2.')
    return document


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
