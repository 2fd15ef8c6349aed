"""The published entries of a suite: each one's values on every instance, which ship so that no one need run them."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

import numpy as np

from sspm_baselines.bench.cells import Result
from sspm_baselines.bench.techniques import SHIPPED
from sspm_gym.utils.documents import read_document
from sspm_gym.utils.files import write_atomically

FOLDER, VERSION = Path(__file__).with_name("published"), 1
_ABOUT = ("uses", "track", "method", "together", "steps", "seeds", "steps_used", "training_seconds")


def published_entries(suite: str) -> dict[str, dict[str, Any]]:
    """By name: the "command" that made the entry, its "tasks", and why others were "skipped"."""
    paths = sorted((FOLDER / suite).glob("*.json"))
    return {path.stem: read_document(path, "a published entry", VERSION) for path in paths}


def published_about(name: str, entry: dict[str, Any]) -> dict[str, Any]:
    """What the entry uses, and for a learner how it was trained."""
    return {"uses": list(SHIPPED.get(name, ())), **entry.get("about", {})}


def published_runs(entry: dict[str, Any], task: str, instances: int) -> list[list[Result]]:
    """Each run as one block, of the task's first instances."""
    if (found := entry["tasks"].get(task)) is None:
        return [[Result(skipped=entry["skipped"].get(task, "It is not published for this task."))]]
    rest = {"seconds": found["decision_seconds"], "decisions": 1, "observation": found["observation"]}
    return [[Result(values=values[:instances], **rest)] for values in found["values"]]


def publish(document: dict[str, Any], name: str, command: str, keep: bool = False) -> None:
    """Store one entry of a benchmark's results. With `keep`, the stored entry's other tasks stay."""
    tasks, skipped = published_entries(document["suite"])[name]["tasks"] if keep else {}, {}
    for task, result in document["tasks"].items():
        if (entry := result["entries"].get(name)) is None:
            skipped[task] = result["skipped"][name]
        else:
            tasks[task] = {key: entry[key] for key in ("decision_seconds", "observation")}
            tasks[task]["values"] = np.round(entry["values"], 6).tolist()
    about = {key: value for key, value in document["summary"][name].items() if key in _ABOUT}
    if about["track"] != "learning":
        about = {} if about["uses"] is None else {"uses": about["uses"]}
    content = {"version": VERSION, "command": command, "about": about, "skipped": skipped, "tasks": tasks}
    write_atomically(FOLDER / document["suite"] / f"{name}.json", json.dumps(content, separators=(",", ":")) + "\n")
