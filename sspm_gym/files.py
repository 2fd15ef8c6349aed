"""Bounded reads and atomic writes."""

import gzip
import os
import secrets
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sspm_gym.errors import InputError
from sspm_gym.limits import FILE_BYTES

PathLike = str | os.PathLike[str]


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


def make_folder(path: PathLike) -> None:
    """Make a folder for results now, so that a long run does not fail at its end."""
    try:
        Path(path).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot make this folder: {error.strerror}.") from None


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path with the same suffix. It becomes `path` only if the block ends well."""
    target = Path(os.path.realpath(path))
    scratch = target.with_name(f".partial-{secrets.token_hex(4)}{target.suffix}")
    try:
        if target.exists() and not target.is_file():
            raise InputError(f"{path}: cannot write it: it is a folder or a device, not a file.")
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield scratch
            with open(scratch, "rb+") as file:
                os.fsync(file.fileno())
            if target.exists():
                scratch.chmod(target.stat().st_mode)
            os.replace(scratch, target)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot write it: {error.strerror or error}.") from error


def write_atomically(path: PathLike, content: str | bytes) -> None:
    """Write a whole file, or leave the earlier one as it was. Text is UTF-8."""
    with replacing(path) as scratch:
        scratch.write_bytes(content.encode() if isinstance(content, str) else content)
