"""A trained agent."""

from __future__ import annotations

import hashlib
import math
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from gymnasium import spaces

from sspm_baselines.agents.card import OPTIMIZER, Card, Tensors, read_agent, write_agent
from sspm_baselines.agents.designs import NETWORKS, sizes
from sspm_baselines.agents.observing import ObservingPolicy
from sspm_baselines.agents.pairwise.rules import RulesObserver
from sspm_baselines.utils.extras import require
from sspm_gym.envs.observations import Observation, Observer, observation_space
from sspm_gym.errors import InputError, TooLargeError
from sspm_gym.problem.problem import Problem
from sspm_gym.utils.files import PathLike

LEARNED = Path(__file__).parent / "learned"
# These look alike in the "full" observation, so weights trained on one can read the others.
COVERING = ["coverage", "facility_location", "influence"]
ANY_OBJECTIVE = "any"
# Logits this close differ by rounding, which depends on the batch. The lowest index then wins.
_TIE = {"equivariant": 0.0, "pairwise": 1e-4}


class Agent(ObservingPolicy):
    """Weights, and a card that says what they are. `compare` takes it as a policy.

    `model` is the MaskablePPO model, `observation` the mode that it needs, and `curve` its learning curve
    as rows of steps, mean value and standard error.
    """

    def __init__(self, card: Card, tensors: Tensors) -> None:
        self.card, self.tensors = card, tensors
        self.observation, self.curve = card.observation, card.curve
        self.net = _network_weights(tensors)

    def save(self, folder: PathLike) -> None:
        """Write the agent to a folder, atomically. An agent that is there already is replaced."""
        write_agent(folder, self.card, self._current_tensors())

    @cached_property
    def model(self) -> Any:
        require("train", "This agent")
        from sspm_baselines.agents.sb3.models import restore_model

        return restore_model(self.card, self.space(), self.tensors)

    @cached_property
    def fingerprint(self) -> str:
        """A checksum of how the agent plays."""
        weights = {name: array for name, array in self.tensors.items() if not name.startswith(OPTIMIZER)}
        fit = self.card.model_dump_json(include={"observation", "objectives", "n_items", "budget"})
        return hashlib.sha256(fit.encode() + b"".join(weights[name].tobytes() for name in sorted(weights))).hexdigest()

    def space(self) -> spaces.Dict:
        card = self.card
        return observation_space(card.observation, card.n_items, card.budget, card.n_elements, card.extras)

    def _current_tensors(self) -> Tensors:
        """The weights, which may have moved on if the user has trained `model` further."""
        if "model" not in vars(self):
            return self.tensors
        from sspm_baselines.agents.sb3.models import model_tensors

        return model_tensors(self.model)

    def observer(self, problem: Problem) -> Observer:
        """The pairwise network falls back to "features" where the instance is too large for "full"."""
        observer = RulesObserver if self.card.sees_rules else Observer
        try:
            return observer(problem, self.observation)
        except TooLargeError:
            if self.card.design != "pairwise":
                raise
            return observer(problem, "features")

    def check(self, problem: Problem) -> None:
        card, kind = self.card, problem.objective.kind
        if card.design == "plain" and (card.n_items, card.budget) != (problem.n_items, problem.turns):
            raise InputError(
                f"The agent does not fit this problem: it was trained on {card.problem}, with {card.n_items:,} "
                f"items and budget {card.budget:,}; this has {problem.n_items:,} items and budget {problem.turns:,}."
            )
        if card.observation != "features" and not {kind, ANY_OBJECTIVE} & set(card.objectives):
            raise InputError(
                f"The agent does not fit this problem: it cannot read the objective {kind}, only "
                f"{', '.join(card.objectives)}. Use rollout, or train an agent on this problem."
            )
        extras = self.observer(problem).extras
        if card.design == "plain" and extras != card.extras:
            own, shown = (", ".join(keys) or "nothing" for keys in (card.extras, extras))
            raise InputError(
                f"The agent does not fit this problem: beside the outcomes it observes {own}, and this shows {shown}."
            )
        if card.design == "equivariant" and "costs" in extras:
            raise InputError(
                "The agent does not fit this problem: its network cannot read prices, funds or a target. Use "
                "learned, or train an agent on this problem."
            )
        if card.design == "plain":
            self.model  # noqa: B018 - import torch now, outside any timing
        else:
            self.net = _network_weights(self._current_tensors())

    def decide(self, observations: Observation, masks: np.ndarray) -> np.ndarray:
        if self.card.design == "plain":
            return self.model.predict(observations, deterministic=True, action_masks=masks)[0]
        logits = np.where(masks, NETWORKS[self.card.design].forward(np, self.net, observations)[0], -np.inf)
        return (logits >= logits.max(axis=1, keepdims=True) - _TIE[self.card.design]).argmax(axis=1)

    def __getstate__(self) -> dict[str, Any]:
        return vars(Agent(self.card, self._current_tensors()))


def _network_weights(tensors: Tensors) -> Tensors:
    return {name.removeprefix("net."): array for name, array in tensors.items() if name.startswith("net.")}


def load_agent(folder: PathLike) -> Agent:
    """Read an agent's folder, or with "learned" the agent that ships with the package. No code is run from it."""
    card, tensors = read_agent(LEARNED if folder == "learned" else folder)
    agent = Agent(card, tensors)
    if card.design in NETWORKS:
        fits = card.observation != "outcomes" and len(card.shape) == len(NETWORKS[card.design].Shape._fields)
        fits = fits and {name: array.shape for name, array in agent.net.items()} == sizes(card.design, card.shape)
    else:
        inputs = sum(math.prod(box.shape or ()) for box in agent.space().values())
        first, last = (tensors.get(f"{name}.weight", ()) for name in ("mlp_extractor.policy_net.0", "action_net"))
        fits = (
            card.observation == "outcomes"
            and np.shape(first) == (card.shape[0], inputs)
            and np.shape(last) == (card.n_items, card.shape[-1])
        )
    if not fits:
        raise InputError(f"The weights in {folder} do not match the design that its card describes.")
    return agent
