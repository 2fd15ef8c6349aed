"""An agent's folder: agent.json and a safetensors file. Neither can hold code."""

from __future__ import annotations

import hashlib
import json
import re
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
import safetensors.numpy
from pydantic import BaseModel, Field, TypeAdapter

from sspm_gym.errors import InputError
from sspm_gym.utils import limits
from sspm_gym.utils.documents import STRICT, read_document, validated
from sspm_gym.utils.files import PathLike, claimed_folder, read_bytes, write_atomically

VERSION = 2
CARD = "agent.json"
# The prefix of the tensors that hold the state of the optimizer.
OPTIMIZER = "optimizer."
_WEIGHTS = r"^weights-[0-9a-f]{16}\.safetensors$"
Tensors = dict[str, np.ndarray]
Size = Annotated[int, Field(ge=1, le=limits.ITEMS.most)]


class Card(BaseModel):
    """What an agent is, and how it was trained. docs/reference/formats.md describes each key."""

    model_config = STRICT

    design: Literal["plain", "equivariant", "pairwise"]
    shape: Annotated[list[Annotated[int, Field(ge=1, le=512)]], Field(min_length=1, max_length=4)]
    observation: Literal["outcomes", "features", "full"]
    objectives: list[str]
    n_items: Size
    budget: Size
    n_elements: Annotated[int, Field(ge=0, le=limits.ELEMENTS.most)]
    extras: dict[str, Annotated[int, Field(ge=1, le=limits.OBSERVATION.most)]] = {}
    sees_rules: bool = False
    problem: str
    method: str
    seed: int
    steps: int
    planned_steps: int
    curve: list[Annotated[list[float], Field(min_length=3, max_length=3)]]


def _file_name(content: bytes) -> str:
    return f"weights-{hashlib.sha256(content).hexdigest()[:16]}.safetensors"


def write_agent(folder: PathLike, card: Card, tensors: Tensors) -> None:
    """The weights get a new name and the card is replaced last, so the folder always holds a whole agent.

    An agent that version 1 can hold is written as version 1.
    """
    content = safetensors.numpy.save(tensors)
    name = _file_name(content)
    document = {"version": VERSION, "weights": name, **card.model_dump()}
    if card.design != "pairwise" and not card.extras:
        document["version"] = 1
        del document["extras"], document["sees_rules"]
    with claimed_folder(folder):
        write_atomically(Path(folder, name), content)
        write_atomically(Path(folder, CARD), json.dumps(document, indent=1) + "\n")
        for old in Path(folder).iterdir():
            if old.name != name and re.match(_WEIGHTS, old.name):
                old.unlink()


def _migrate(document: dict[str, Any], version: int) -> dict[str, Any]:
    """Version 2 added `extras`, `sees_rules` and the pairwise design."""
    return {"extras": {}, **document}


def read_agent(folder: PathLike) -> tuple[Card, Tensors]:
    path = Path(folder, CARD)
    if not path.is_file():
        raise InputError(f"{folder} is not an agent's folder: it has no {CARD}.")
    document: dict[str, Any] = read_document(path, "an agent's card", VERSION, _migrate)
    name = document.pop("weights", None)
    try:
        card = validated(TypeAdapter(Card), document)
        if not isinstance(name, str) or not re.match(_WEIGHTS, name):
            raise InputError("weights must name a file weights-<checksum>.safetensors in the same folder.")
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    try:
        content = read_bytes(Path(folder, name))
    except InputError:
        # A run that is still training may have replaced the checkpoint since the card was read.
        if read_document(path, "an agent's card", VERSION).get("weights") == name:
            raise
        return read_agent(folder)
    if _file_name(content) != name:
        raise InputError(f"{Path(folder, name)} is cut off or damaged: it does not match its checksum.")
    try:
        tensors = safetensors.numpy.load(content)
    except (safetensors.SafetensorError, KeyError) as error:
        raise InputError(f"{Path(folder, name)} is not a safetensors file: {error}.") from None
    if not all(array.dtype == np.float32 and np.isfinite(array).all() for array in tensors.values()):
        raise InputError(f"{Path(folder, name)} holds weights that are not finite float32 numbers.")
    return card, tensors
