"""TensorBoard logs, written at once. Its own writer runs in a thread, which dies with a traceback on a full disk."""

import numbers
import os
import time
from pathlib import Path
from typing import Any

from stable_baselines3.common.logger import KVWriter
from tensorboard.compat.proto.event_pb2 import Event
from tensorboard.summary.writer.record_writer import RecordWriter

from sspm_gym.errors import InputError


class EventLog(KVWriter):
    def __init__(self, folder: Path) -> None:
        self._path = folder / f"events.out.tfevents.{int(time.time())}.{os.getpid()}"
        self._append(Event(wall_time=time.time(), file_version="brain.Event:2"))

    def write(self, key_values: dict[str, Any], key_excluded: dict[str, tuple[str, ...]], step: int = 0) -> None:
        event = Event(wall_time=time.time(), step=step)
        for tag, value in key_values.items():
            if isinstance(value, numbers.Real) and "tensorboard" not in key_excluded[tag]:
                event.summary.value.add(tag=tag, simple_value=float(value))
        self._append(event)

    def _append(self, event: Event) -> None:
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with self._path.open("ab") as file:
                RecordWriter(file).write(event.SerializeToString())
        except OSError as error:
            raise InputError(f"{self._path}: cannot write it: {error.strerror}.") from error

    def close(self) -> None:
        """No file stays open."""
