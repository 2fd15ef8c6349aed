"""Reading versioned JSON documents: problem files, agents and results."""

import json
import math
import re
from collections.abc import Callable
from typing import Any

import numpy as np
from pydantic import ConfigDict, TypeAdapter, ValidationError

from sspm_gym.errors import InputError
from sspm_gym.utils import limits
from sspm_gym.utils.files import PathLike, read_bytes

Migration = Callable[[dict[str, Any], int], dict[str, Any]]
STRICT = ConfigDict(strict=True, extra="forbid")
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'[]{}"'))
_NOT_LISTS = bytes(set(range(256)) - set(b"[],"))


def read_document(path: PathLike, what: str, version: int, migrate: Migration | None = None) -> dict[str, Any]:
    """The JSON object in a file, less its "version", which is at most `version`. `what` names the kind of file.

    An older file goes through `migrate(document, its version)` once for each version that it is behind.
    """
    content = read_bytes(path)
    try:
        _check_size(content)
        document = parse_json(_decode(content), limits.ITEMS.most + 3)
        if not isinstance(document, dict) or "version" not in document:
            raise InputError(f'This is not {what}, which is a JSON object with a "version".')
        found = whole(document.pop("version"))
        if type(found) is not int or found < 1:
            raise InputError(f"version must be a whole number from 1, not {found!r}.")
        if found > version:
            raise InputError(
                f"This has format version {found}, which is newer than this release reads (up to {version}). "
                "Upgrade sspm-gym."
            )
        for older in range(found, version) if migrate else ():
            document = migrate(document, older)  # type: ignore[misc]
    except InputError as error:
        raise type(error)(f"{path}: {error}") from None
    return document


def validated(schema: TypeAdapter[Any], value: Any, where: str = "") -> Any:
    """`value` checked against a schema. The error gives the path to the first fault, after `where`."""
    try:
        return schema.validate_python(value)
    except ValidationError as error:
        faults = error.errors(include_url=False)
        if any(each["type"] == "int_type" and whole(each["input"]) is not each["input"] for each in faults):
            return validated(schema, _with_integers(value), where)
        fault = next((each for each in faults if each["type"] == "extra_forbidden"), faults[0])
        steps = "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in fault["loc"])
        place = (where + steps).lstrip(".")
        if fault["type"] in ("extra_forbidden", "missing"):
            raise InputError(f"The key {place} is {'missing' if fault['type'] == 'missing' else 'unknown'}.") from None
        raise InputError(f"{place}: {fault['msg'].lower()}, not {repr(fault['input'])[:60]}.") from None


def whole(value: Any) -> Any:
    return int(value) if type(value) is float and value.is_integer() and abs(value) < 2**53 else value


def _with_integers(value: Any) -> Any:
    """Many tools write 3 as 3.0."""
    if isinstance(value, dict):
        return {key: _with_integers(each) for key, each in value.items()}
    return list(map(_with_integers, value)) if isinstance(value, list) else whole(value)


def _decode(content: bytes) -> str:
    try:
        return content.decode(json.detect_encoding(content))
    except UnicodeDecodeError:
        # What Windows editors call ANSI.
        try:
            return content.decode("cp1252")
        except UnicodeDecodeError:
            raise InputError("This is not JSON, or not in UTF-8, UTF-16 or cp1252.") from None


def _check_size(content: bytes) -> None:
    """Refuse, before any of it is built, more lists or numbers than a document within the other limits has."""
    limits.LISTS.check(content.count(b"[") + content.count(b'"') // 2, "The file")
    limits.ENTRIES.check(content.count(b","), "The file")
    parts = (content[start : start + 2**24].translate(None, _NOT_LISTS) for start in range(0, len(content), 2**24))
    limits.SHORT_LISTS.check(sum(part.count(b"[]") for part in parts), "The file")


def parse_json(text: str, most_objects: float = math.inf) -> Any:
    """The value of JSON text that is within the limit on nesting, and repeats no key."""
    if not text.strip():
        raise InputError("The file is empty.")
    structure = re.sub(rb"\\.", b"", text.encode(errors="replace")).translate(None, _NOT_STRUCTURE)
    # Once strings with no bracket are gone, few are left to split at.
    marks = np.frombuffer(b"".join(structure.replace(b'""', b"").split(b'"')[::2]), np.uint8)
    # An object stands for an item, but for the file itself, its objective and its constraint.
    if np.count_nonzero(marks == ord("{")) > most_objects:
        raise limits.ITEMS.refusal("The file lists too many items")
    depths = np.cumsum(np.where(np.isin(marks, list(b"[{")), np.int8(1), np.int8(-1)), dtype=np.int32)
    limits.NESTING.check(depths.max(initial=0), "The file")
    try:
        return json.loads(text, object_pairs_hook=_unique)
    except json.JSONDecodeError as error:
        if text.lstrip()[0] != "{":
            raise InputError(
                f"This is not JSON: it starts with {text.lstrip()[:20]!r}. For a data file, use `sspm import`."
            ) from None
        cut = " The file seems to be cut off." if depths[-1] > 0 else ""
        raise InputError(f"Invalid JSON at line {error.lineno}, column {error.colno}: {error.msg}.{cut}") from None
    except InputError:
        raise
    except ValueError:
        raise InputError("A number in the file has too many digits.") from None


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    result = dict(pairs)
    if len(result) < len(pairs):
        seen: set[str] = set()
        for key, _ in pairs:
            if key in seen:
                raise InputError(f"The key {key!r} stands twice in one object.")
            seen.add(key)
    return result
