"""Finding a user's own code by name, and reporting where it failed."""

from __future__ import annotations

import functools
import importlib
import os
import re
import sys
import sysconfig
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import sspm_gym
from sspm_gym.errors import InputError, unknown

PACKAGES = (Path(sspm_gym.__file__).parent, Path(__file__).parents[1])
REFERENCE = re.compile(r"(?P<module>\w+(?:\.\w+)*?)(?:\.py)?:(?P<name>\w+(?:\.\w+)*)")
_MOST_FRAMES = 8


class NoSuchModuleError(InputError):
    """The module of a `module:name` is nowhere to be found."""


class UserCodeError(InputError):
    """A user's code failed in another process. The message is what `blame` said there."""


@functools.cache
def is_users_file(path: str | None) -> bool:
    """Whether this is Python source outside the standard library, the installed packages and this project."""
    if not path or not path.endswith(".py"):
        return False
    file, libraries = Path(path).resolve(), (sysconfig.get_path("stdlib"), *PACKAGES)
    # By the folder's name, since an environment may borrow the packages of another.
    installed = not {"site-packages", "dist-packages"}.isdisjoint(file.parts + Path(path).parts)
    return not installed and not any(file.is_relative_to(Path(folder).resolve()) for folder in libraries)


def is_users_module(module: Any) -> bool:
    own = getattr(module, "__dict__", {})
    # A folder with no __init__.py is a package too.
    folder = "" if own.get("__file__") or not own.get("__spec__") else next(iter(own.get("__path__", ())), "")
    return is_users_file(os.path.join(folder, "__init__.py") if folder else own.get("__file__"))


@contextmanager
def blaming(who: str) -> Iterator[None]:
    """Run a user's code. An exception passes on as it is, marked so that `blame` can say where it arose."""
    try:
        yield
    except Exception as error:
        ours = tuple(f"{folder}{os.sep}" for folder in (*PACKAGES, Path(importlib.__file__).parent))
        stack = traceback.extract_tb(error.__traceback__)
        frames = [frame for frame in stack if not frame.filename.startswith((*ours, "<frozen"))][:_MOST_FRAMES]
        lines = [f"{who} failed.\n", *traceback.format_list(frames), *traceback.format_exception_only(error)]
        vars(error).setdefault("sspm_blame", "".join(lines).rstrip())
        raise


def blame(error: BaseException) -> str | None:
    """For an exception from a user's code: whose it was, their frames of the traceback, and the message."""
    return str(error) if isinstance(error, UserCodeError) else getattr(error, "sspm_blame", None)


def search_too(folder: str) -> None:
    """Let imports find this folder's modules. It comes last, so that none of them can hide a library."""
    if folder not in sys.path:
        sys.path.append(folder)
    importlib.invalidate_caches()


def find(reference: str) -> Any:
    """The object that "package.module:name" names. The working folder is searched first."""
    match = REFERENCE.fullmatch(reference)
    assert match is not None
    module, here = match["module"], os.getcwd()
    search_too(here)
    sys.path.insert(0, here)
    try:
        with blaming(f"The import of {module}"):
            found: Any = importlib.import_module(module)
    except ModuleNotFoundError as error:
        if not f"{module}.".startswith(f"{error.name}."):
            raise
        raise NoSuchModuleError(
            f"Cannot find the module {module} of {reference}: it is neither in {here} nor installed."
        ) from None
    finally:
        sys.path.remove(here)
    for part in match["name"].split("."):
        if not hasattr(found, part):
            home = getattr(found, "__file__", None) or module
            raise unknown(f"name in {home}:", part, [name for name in dir(found) if not name.startswith("_")])
        found = getattr(found, part)
    return found
