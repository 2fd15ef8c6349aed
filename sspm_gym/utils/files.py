"""Bounded reads, and the one way to write: claim an output, build it beside its place, and publish it whole.

A claim is the operating system's lock on a hidden file, so it ends with its process. The lock and the scratch
copy are named after the output, which lets the next writer find what a killed one left.
"""

import gzip
import hashlib
import os
import shutil
import threading
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from sspm_gym.errors import InputError
from sspm_gym.utils.limits import FILE_BYTES

PathLike = str | os.PathLike[str]

# A claim waits only as long as a sweep may hold its lock. A single write waits for another single write.
_CLAIM_SECONDS, _WRITE_SECONDS = 0.25, 10.0
# The locks of each process and thread, and those whose scratch copy is in use.
_held: set[tuple[int, int, Path]] = set()
_building: set[Path] = set()


def read_bytes(path: PathLike) -> bytes:
    """The content of a file, unpacked if it is gzip, within the size limit."""
    try:
        FILE_BYTES.check(os.stat(path).st_size, str(path))
        with open(path, "rb") as file:
            packed = file.peek(2)[:2] == b"\x1f\x8b"
            content = (gzip.GzipFile(fileobj=file) if packed else file).read(FILE_BYTES.most + 1)
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(f"{path}: the gzip data is cut off or damaged ({error}).") from None
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}.") from None
    if len(content) > FILE_BYTES.most:
        raise FILE_BYTES.refusal(f"{path} is too large once unpacked")
    return content


@contextmanager
def claimed(path: PathLike) -> Iterator[None]:
    """Be the only writer of `path` for the block, or be refused at once. Take it before the work, not after."""
    with _holding(_lock_beside(path), path, _CLAIM_SECONDS) as lock:
        sweep(lock.parent)
        yield


@contextmanager
def claimed_folder(path: PathLike) -> Iterator[None]:
    """`claimed`, for a folder that is filled file by file."""
    with _holding(_lock_in(Path(os.path.realpath(path)), ""), path, _CLAIM_SECONDS) as lock:
        sweep(lock.parent)
        yield


def require_file(path: PathLike) -> None:
    if os.path.exists(path) and not os.path.isfile(path):
        raise InputError(f"{path}: cannot write it: it is a folder or a device, not a file.")


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path with the same suffix, for a file or a new folder. It becomes `path` if all goes well."""
    require_file(path)
    target = Path(os.path.realpath(path))
    with _holding(_lock_beside(path), path, _WRITE_SECONDS) as lock, _as_input_error(path):
        scratch = lock.with_name(f"{lock.stem}-new{target.suffix}")
        try:
            _building.add(lock)
            _remove(scratch)
            yield scratch
            for part in filter(Path.is_file, [scratch, *scratch.rglob("*")]):
                with open(part, "rb+") as file:
                    os.fsync(file.fileno())
            if target.exists():
                scratch.chmod(target.stat().st_mode)
            os.replace(scratch, target)
        finally:
            _building.discard(lock)
            _remove(scratch)


def write_atomically(path: PathLike, content: str | bytes) -> None:
    """Write a whole file, or leave the earlier one as it was. Text is UTF-8."""
    with replacing(path) as scratch:
        scratch.write_bytes(content.encode() if isinstance(content, str) else content)


def _lock_in(folder: Path, name: str) -> Path:
    return folder / f".partial-{hashlib.sha256(os.fsencode(name)).hexdigest()[:16]}.lock"


def _lock_beside(path: PathLike) -> Path:
    target = Path(os.path.realpath(path))
    return _lock_in(target.parent, target.name)


@contextmanager
def _holding(lock: Path, output: PathLike, seconds: float) -> Iterator[Path]:
    """Hold a lock, unless this thread has it already. Folders that are made for it and stay empty go again."""
    from filelock import FileLock, Timeout

    key = os.getpid(), threading.get_ident(), lock
    with ExitStack() as stack:
        if key not in _held:
            with _as_input_error(output):
                stack.callback(_prune, [folder for folder in lock.parents if not folder.exists()])
                lock.parent.mkdir(parents=True, exist_ok=True)
                try:
                    stack.enter_context(FileLock(lock, timeout=seconds))
                except Timeout:
                    raise InputError(
                        f"Another run is writing {output}. Wait for it to end, or choose another name."
                    ) from None
            # The file goes while it is still locked: filelock does not count a lock on a file that is gone.
            stack.callback(_remove, lock)
            _held.add(key)
            stack.callback(_held.discard, key)
        yield lock


def sweep(folder: Path) -> None:
    """Remove what killed writers left in a folder. A lock that can be taken has no living writer."""
    for lock in set(folder.glob(f".partial-{'[0-9a-f]' * 16}.lock")) - _building:
        with suppress(InputError), _holding(lock, lock, 0):
            for scratch in folder.glob(f"{lock.stem}-new*"):
                _remove(scratch)


def _remove(path: Path) -> None:
    with suppress(OSError):
        shutil.rmtree(path) if path.is_dir() else path.unlink()


def _prune(folders: list[Path]) -> None:
    with suppress(OSError):
        for folder in folders:
            folder.rmdir()


@contextmanager
def _as_input_error(path: PathLike) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: cannot write it: {error.strerror or error}.") from error
