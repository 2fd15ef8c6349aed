"""Checksums that change when a policy does: its code, its attributes, its weights, or this project's own code.

A user's code is read from the objects in memory, so the checksum also works in a notebook. A library's code is known
by its version and its source file. A hash of cloudpickle's bytes would not do: they differ from process to process.
"""

from __future__ import annotations

import dis
import functools
import hashlib
import sys
import types
from collections.abc import Iterable, Iterator
from importlib.machinery import PathFinder
from pathlib import Path
from typing import Any

import cloudpickle

from sspm_baselines.utils.user_code import PACKAGES, is_users_file, is_users_module

_PLAIN = (type(None), bool, int, float, complex, str, bytes, range, type(...))
# No figure in a cell depends on these folders.
_IGNORED = {"advice", "cli", "paper", "published", "readers", "render", "report"}


@functools.cache
def project_fingerprint() -> str:
    """Of the sources and the shipped tables, since they change far more often than the version does."""
    digest = hashlib.sha256()
    for package in PACKAGES:
        for name in sorted(path.relative_to(package).as_posix() for path in package.rglob("*.*")):
            if name.endswith((".py", ".json")) and name.partition("/")[0] not in _IGNORED:
                digest.update((package / name).read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


def fingerprint(policy: Any) -> str:
    """Equal from process to process for the same policy. When in doubt it differs, which costs only time."""
    digest, pending = hashlib.sha256(project_fingerprint().encode()), [policy]
    # It holds each object too, so that no id is used twice.
    seen: dict[int, tuple[int, Any]] = {}
    while pending:
        each = pending.pop()
        if type(each) in _PLAIN:
            content = each if isinstance(each, bytes) else ascii(each).encode()
            digest.update(f"{type(each).__name__} {len(content)}:".encode() + content)
        elif id(each) in seen:
            digest.update(f"again {seen[id(each)][0]}:".encode())
        else:
            if not isinstance(each, tuple | frozenset | types.CodeType):
                seen[id(each)] = len(seen), each
            parts = list(_parts(each))
            digest.update(f"{type(each).__name__} of {len(parts)}:".encode())
            pending += reversed(parts)
    return digest.hexdigest()


def is_sb3_model(value: Any) -> bool:
    base = sys.modules.get("stable_baselines3.common.base_class")
    return base is not None and isinstance(value, base.BaseAlgorithm)


def _parts(value: Any) -> Iterable[Any]:
    """What a value is made of."""
    if type(value) in (tuple, list):
        return value
    if type(value) is dict:
        # Weights come out of a safetensors file in a different order each time.
        weights = all(type(name) is str and hasattr(type(each), "dtype") for name, each in value.items())
        return sorted(value.items()) if weights else value.items()
    if type(value) in (set, frozenset):
        return sorted(value, key=repr)
    if isinstance(value, types.CodeType | types.FunctionType | types.ModuleType | type):
        return _code_parts(value)
    if (torch := sys.modules.get("torch")) and isinstance(value, torch.Tensor):
        dense = value.detach().cpu().to_dense()
        return str(value.dtype), (dense.double() if dense.is_floating_point() else dense).numpy()
    if is_sb3_model(value):
        return _model_parts(value)
    attributes = getattr(value, "__dict__", {})
    if not _library(type(value).__module__):
        # A user's class may leave out of its pickle what it can make again.
        return attributes, _pickled_parts(value)
    # A library's wrapper, such as a cache or a compiler, has a state that comes and goes.
    if "__wrapped__" in attributes and not isinstance(value, functools.partial):
        return type(value), attributes["__wrapped__"]
    return _pickled_parts(value)


def _model_parts(model: Any) -> Iterator[Any]:
    """The rest of a Stable-Baselines3 model is buffers and logs."""
    for each in (model, *model.policy.modules()):
        yield type(each)
        yield {name: value for name, value in vars(each).items() if type(value) in _PLAIN and name != "training"}
    yield from (model.policy_kwargs, repr(model.observation_space), repr(model.action_space))
    yield from (dict(model.policy.state_dict()), model.get_vec_normalize_env())


def _pickled_parts(value: Any) -> list[Any]:
    """What cloudpickle would store. It knows methods, properties and closures' cells."""
    reducer = cloudpickle.Pickler.dispatch_table.get(type(value))
    try:
        recipe = reducer(value) if reducer else value.__reduce_ex__(4)
    except Exception:
        # Such as a lock, an open file or a session of some runtime.
        return [type(value), getattr(value, "__dict__", None)]
    if isinstance(recipe, str):
        return [type(value), recipe]
    return [type(value), *recipe[:3], *(list(entries or ()) for entries in recipe[3:5])]


def _code_parts(code: Any) -> Iterator[Any]:
    if isinstance(code, types.CodeType):
        yield from (code.co_code, code.co_consts, code.co_names, code.co_varnames, code.co_exceptiontable)
    elif isinstance(code, types.ModuleType):
        yield _library(code.__name__) or {name: each for name, each in vars(code).items() if name[:2] != "__"}
    elif isinstance(code, type):
        yield code.__qualname__
        members = {name: each for name, each in vars(code).items() if name[:2] != "__" or callable(each)}
        yield _library(code.__module__) or (code.__bases__, members)
    else:
        yield from (code.__qualname__, code.__defaults__, code.__kwdefaults__, vars(code), code.__closure__)
        names = code.__globals__
        yield _library(names.get("__name__", "")) or (code.__code__, [*_named_in(code.__code__, names)])


def _named_in(code: types.CodeType, names: dict[str, Any]) -> Iterator[Any]:
    """The globals that the code names, and the sources of the user's modules that it imports as it runs."""
    # A relative import looks in the packages that hold the code.
    packages = Path(names.get("__file__", "")).parents[: names.get("__name__", "").count(".")]
    folders = [*sys.path, *map(str, packages)]
    imports = any(step.opname == "IMPORT_NAME" for step in dis.get_instructions(code))
    for name in code.co_names:
        if name in names:
            yield names[name]
        elif imports:
            yield [path.read_bytes() for path in _users_sources(name, folders)]
    for inner in code.co_consts:
        if isinstance(inner, types.CodeType):
            yield from _named_in(inner, names)


def _users_sources(name: str, folders: list[str]) -> list[Path]:
    """The files of a user's package. For a module, those of its folder, since it may import any of them."""
    if not name or (spec := PathFinder.find_spec(name.partition(".")[0], folders)) is None:
        return []
    if spec.submodule_search_locations is None:
        return sorted(Path(spec.origin).parent.glob("*.py")) if spec.origin and is_users_file(spec.origin) else []
    homes = [Path(each) for each in spec.submodule_search_locations if is_users_file(f"{each}/__init__.py")]
    return sorted(path for home in homes for path in home.rglob("*.py"))


def _library(module: str) -> str | None:
    """What identifies a library's module, or None for a module of the user's."""
    if module in ("__main__", "__mp_main__") or module not in sys.modules or is_users_module(sys.modules[module]):
        return None
    path = getattr(sys.modules[module], "__file__", None)
    version = vars(sys.modules.get(module.partition(".")[0], sys)).get("__version__")
    return f"{module} {version} {_file_fingerprint(path) if path and path.endswith('.py') else ''}"


@functools.cache
def _file_fingerprint(path: str) -> str:
    return hashlib.sha256(Path(path).read_bytes()).hexdigest() if Path(path).is_file() else ""
