"""Checksums that change when a policy does: its code, its attributes, its weights, or this project's own code.

A user's code is read from the objects in memory and not from their files, so the checksum is of what will run,
also in a notebook. It follows the globals, closures and base classes that the code uses. A library's code is known
by its name, its version and its source file. No checksum can see a file that a policy reads as it plays.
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

import numpy as np

from sspm_baselines.utils.user_code import PACKAGES, is_users_file, is_users_module

_PLAIN = (type(None), bool, int, float, complex, str, bytes, range, type(...))
# No figure in a cell depends on these folders.
_BYSTANDERS = {"advice", "cli", "paper", "published", "readers", "render", "report"}


@functools.cache
def project_fingerprint() -> str:
    """Of the sources and the shipped tables, since they change far more often than the version does."""
    digest = hashlib.sha256()
    for package in PACKAGES:
        for name in sorted(path.relative_to(package).as_posix() for path in package.rglob("*.*")):
            if name.endswith((".py", ".json")) and name.partition("/")[0] not in _BYSTANDERS:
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
    if type(value) in (dict, types.MappingProxyType):
        # Weights come out of a safetensors file in a different order each time.
        weights = all(type(name) is str and hasattr(type(each), "dtype") for name, each in value.items())
        return sorted(value.items()) if weights else value.items()
    if type(value) in (set, frozenset):
        return sorted(value, key=repr)
    if type(value) is np.ndarray:
        return str(value.dtype), value.shape, value.tolist() if value.dtype.hasobject else value.tobytes()
    if isinstance(value, types.CodeType | types.FunctionType | types.ModuleType | type):
        return _code_parts(value)
    if isinstance(value, types.MethodType):
        return value.__func__, value.__self__
    if isinstance(value, property):
        return [value.fget]
    if isinstance(value, staticmethod | classmethod):
        return [value.__func__]
    if isinstance(value, functools.cached_property):
        return [value.func]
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
    try:
        recipe = value.__reduce_ex__(4)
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
        yield from (code.__qualname__, code.__defaults__, code.__kwdefaults__, vars(code))
        yield [cell.cell_contents for cell in code.__closure__ or () if cell != types.CellType()]
        yield _library(code.__globals__.get("__name__", "")) or (
            code.__code__,
            [*_used(code.__code__, code.__globals__)],
        )


def _used(code: types.CodeType, names: dict[str, Any]) -> Iterator[Any]:
    """The globals that the code reads, and the sources of the user's modules that it imports only when it runs."""
    for step in dis.get_instructions(code):
        if step.opname in ("LOAD_GLOBAL", "LOAD_NAME") and step.argval in names:
            yield names[step.argval]
        elif step.opname == "IMPORT_NAME":
            # The name may be relative to the code's own package.
            for module in (step.argval, names.get("__package__") or ""):
                yield [path.read_bytes() for path in _users_sources(module.partition(".")[0])]
        elif isinstance(step.argval, types.CodeType):
            yield from _used(step.argval, names)


def _users_sources(name: str) -> list[Path]:
    """The files of a user's package. For a module, those of its folder, since it may import any of them."""
    spec = PathFinder.find_spec(name) if name else None
    if spec is None:
        return []
    if spec.submodule_search_locations is None:
        return sorted(Path(spec.origin).parent.glob("*.py")) if spec.origin and is_users_file(spec.origin) else []
    folders = [Path(each) for each in spec.submodule_search_locations if is_users_file(f"{each}/__init__.py")]
    return sorted(path for folder in folders for path in folder.rglob("*.py"))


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
