"""Sending a policy to a worker that may have none of the user's files."""

from __future__ import annotations

import copy
import io
import marshal
import pickle
import sys
import types
from typing import Any, NamedTuple

import cloudpickle

from sspm_baselines.bench.cells import Submission
from sspm_baselines.bench.fingerprint import fingerprint, is_sb3_model
from sspm_baselines.evaluation.lookup import as_policy
from sspm_baselines.utils.user_code import REFERENCE, is_users_module
from sspm_gym.errors import InputError

# What a Stable-Baselines3 model needs only to train. It may be large, or hold open files.
_FOR_TRAINING = {"env", "_logger", "rollout_buffer", "replay_buffer"}
UNPICKLABLE = (pickle.PicklingError, TypeError, AttributeError, RuntimeError, ValueError)


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, types.CodeType):
            # cloudpickle would drop the file's name, which a traceback needs.
            return marshal.loads, (marshal.dumps(value),)
        if not is_sb3_model(value):
            return super().reducer_override(value)
        lean = copy.copy(value)
        vars(lean).update(dict.fromkeys(vars(lean).keys() & _FOR_TRAINING))
        return lean.__reduce_ex__(4)


class Serialized(NamedTuple):
    """A policy pickled with the user's code in it. One that cannot be pickled is the "module:name" that makes it."""

    content: bytes | str
    digest: str

    def load(self) -> Submission:
        if isinstance(self.content, bytes):
            return Submission(unpickled(self.content), self.digest)
        runner = as_policy(self.content)
        if fingerprint(runner) != self.digest:
            raise InputError(
                f"{self.content} cannot be pickled, and what a worker makes under that name is another policy. "
                "Copy your files there and restart the workers."
            )
        return Submission(runner, self.digest)


def pickled(value: Any) -> bytes:
    """A pickle that holds the user's modules by value. It raises one of UNPICKLABLE if there can be none."""
    skipped = {*cloudpickle.list_registry_pickle_by_value(), "__main__", "__mp_main__"}
    modules = [
        module
        for name, module in list(sys.modules.items())
        if is_users_module(module) and name == module.__name__ and name not in skipped
    ]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        _Pickler(file := io.BytesIO()).dump(value)
        return file.getvalue()
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


def unpickled(content: bytes) -> Any:
    try:
        return pickle.loads(content)
    except ImportError as error:
        raise InputError(f"A worker lacks what a policy needs: {error}. Install it there.") from None


def serialize(submission: Submission) -> Serialized:
    try:
        return Serialized(pickled(submission.runner), submission.digest)
    except UNPICKLABLE as error:
        if REFERENCE.fullmatch(submission.reference):
            return Serialized(submission.reference, submission.digest)
        raise InputError(
            f"A policy cannot be sent to the workers: {error}. Name it as module:name, so that each worker makes "
            "its own, or run in one process."
        ) from None
