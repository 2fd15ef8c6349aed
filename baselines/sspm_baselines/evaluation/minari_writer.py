"""Writes a Minari data set in a process of its own, since the HDF5 library crashes once a write has failed."""

import os
import pickle
import subprocess
import sys
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any, NoReturn


def write_dataset(folder: Path, header: tuple[Any, ...], batches: Iterable[list[dict[str, Any]]]) -> None:
    """`header` has the two spaces, the environment's specification as JSON or None, and the metadata.

    A batch is a list of the arguments of `EpisodeBuffer`. It raises an OSError if the writing fails.
    """
    command = [sys.executable, "-P", __file__, str(folder)]
    writer: Any = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
    try:
        with suppress(BrokenPipeError):
            pickle.dump(header, writer.stdin)
            for batch in batches:
                pickle.dump(batch, writer.stdin)
            pickle.dump(None, writer.stdin)
        cause = writer.communicate()[0].decode(errors="replace")
    except BaseException:
        writer.kill()
        writer.communicate()
        raise
    if writer.returncode:
        raise OSError(cause or "the HDF5 library crashed, as it does when the disk is full")


def _fail(error: BaseException | None) -> NoReturn:
    """Leave at once, before the library closes a file that it cannot write."""
    number = getattr(error, "errno", None)
    print(os.strerror(number) if number else " ".join(str(error).split())[:200], end="", flush=True)
    os._exit(1)


def _write(folder: Path) -> None:
    from gymnasium.envs.registration import EnvSpec
    from minari.data_collector import EpisodeBuffer
    from minari.dataset.minari_storage import MinariStorage

    observations, actions, spec, metadata = pickle.load(sys.stdin.buffer)
    folder.mkdir()
    storage = MinariStorage.new(folder / "data", observations, actions, spec and EnvSpec.from_json(spec))
    storage.update_metadata(metadata)
    while batch := pickle.load(sys.stdin.buffer):
        storage.update_episodes([EpisodeBuffer(**episode) for episode in batch])


if __name__ == "__main__":
    sys.excepthook = lambda kind, error, trace: _fail(error)
    sys.unraisablehook = lambda ignored: _fail(ignored.exc_value)
    _write(Path(sys.argv[1]))
