"""Runs a user's function as a policy, or any model with `predict`, such as one from Stable-Baselines3."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium import spaces

from sspm_baselines.agents.observing import ObservingPolicy, batch_rows
from sspm_baselines.policies.answers import as_items
from sspm_baselines.policies.runner import Actor, PolicyRunner
from sspm_baselines.utils.user_code import blaming
from sspm_gym.engine import turn
from sspm_gym.engine.batch import SHOWN, TAKEN, oldest_pending
from sspm_gym.engine.state import State
from sspm_gym.envs.graph import GraphObserver
from sspm_gym.envs.observations import MODES, Observation, Observer, make_observer
from sspm_gym.errors import InputError, TooLargeError
from sspm_gym.outcomes.model import NO_ITEM
from sspm_gym.problem.problem import Problem
from sspm_gym.utils import checks


class ModelPolicy(ObservingPolicy):
    """`predict` gets a batch of observations, and those of Stable-Baselines3's other arguments that it takes.

    The observation mode comes from the model's observation space, else its attribute `observation`, else the caller.
    A "graph" observation is padded to the model's space, unless the model or its policy sets `any_size`.
    """

    def __init__(self, model: Any, observation: str) -> None:
        own: Any = getattr(model, "observation", None)
        self.model, self.observation = model, own if isinstance(own, str) else observation
        self._space = getattr(model, "observation_space", None)
        self._normalizer = getattr(model, "get_vec_normalize_env", lambda: None)()
        parameters = inspect.signature(model.predict).parameters
        self._takes = set(list(parameters)[1:])
        self.deterministic = "deterministic" in self._takes or getattr(model, "deterministic", None) is True
        self.undeclared = not self.deterministic
        # A wrapper may pass its keywords on to a model that takes no masks.
        if any(each.kind is each.VAR_KEYWORD for each in parameters.values()):
            self._takes |= {"deterministic", "state", "episode_start"}
        # What `check` finds: the order of a flattened observation, an episode's turns, and whether there is a memory.
        self._keys: list[str] = []
        self._turns, self._remembers = 0, False
        self._pad_to: Any = None

    def observer(self, problem: Problem) -> Observer | GraphObserver:
        return make_observer(problem, self.observation, self._pad_to)

    def check(self, problem: Problem) -> None:
        any_size = getattr(getattr(self.model, "policy", self.model), "any_size", False)
        keys = self._space.spaces if isinstance(self._space, spaces.Dict) else {}
        if "edges" in keys:
            self.observation, self._pad_to = "graph", None if any_size else keys["edges"].shape
        elif any_size and self.observation != "graph":
            self.observation = "full" if "element_gain" in keys else "features"
        elif self._space is not None:
            self.observation = self._fitting_mode(problem)
        # Only a call shows whether the model keeps a memory.
        state, self._turns = State.start(problem.instances, 1), problem.turns
        self._remembers = self.predict(self.observer(problem)(state), _masks(state))[1] is not None

    def _fitting_mode(self, problem: Problem) -> str:
        own = getattr(self.model, "action_space", spaces.Discrete(problem.n_items))
        actions = getattr(own, "n", None)
        for mode in (*MODES, "graph"):
            try:
                space = make_observer(problem, mode).space()
            except TooLargeError:
                break
            if actions == problem.n_items and self._space in (space, spaces.flatten_space(space)):
                self._keys = list(space)
                return mode
        raise InputError(
            f"The model does not fit this problem of {problem.n_items:,} items and budget {problem.turns:,}: "
            f"it has {actions} actions and observes {self._space}."
        )

    def begin(self, problem: Problem, keys: np.ndarray) -> Actor:
        if self._turns != problem.turns:
            self.check(problem)
        if not self._remembers:
            return super().begin(problem, keys)
        observe, batches = self.observer(problem), list[tuple[np.ndarray, _Memory]]()

        def act(state: State) -> np.ndarray:
            if not batches:
                # A memory is the model's own object and cannot be split, so each batch keeps its rows to the end.
                size = batch_rows(problem, observe)
                for left in np.unique(state.remaining):
                    alike = np.flatnonzero(state.remaining == left)
                    for rows in np.split(alike, range(size, len(alike), size)):
                        batches.append((rows, _Memory(self, observe, state.take(rows))))
            picks = np.zeros(len(state), np.int64)
            for rows, memory in batches:
                picks[rows] = memory.act(state.take(rows))
            return picks

        return act

    def decide(self, observations: Observation, masks: np.ndarray) -> np.ndarray:
        return self.predict(observations, masks)[0]

    def predict(self, observations: Observation, masks: np.ndarray, memory: Any = None) -> tuple[np.ndarray, Any]:
        """An item for each row, and the model's new memory, or None."""
        # Both keys have the turns left in their first column.
        left = observations["global_features" if self.observation == "graph" else "remaining"][:, 0]
        starts, n_items = (left == self._turns) & (memory is None), masks.shape[1]
        if self.observation == "graph":
            masks = np.pad(masks, ((0, 0), (0, observations["action_mask"].shape[1] - n_items)))
        offered = {"deterministic": True, "action_masks": masks, "state": memory, "episode_start": starts}
        batch: Any = observations
        if isinstance(self._space, spaces.Box):
            batch = np.hstack([observations[key].reshape(len(masks), -1) for key in self._keys])
        if self._normalizer is not None:
            batch = self._normalizer.normalize_obs(batch)
        with blaming(who := f"{type(self.model).__name__}.predict"):
            answer = self.model.predict(batch, **{name: offered[name] for name in self._takes & offered.keys()})
        paired = isinstance(answer, tuple) and len(answer) == 2 and not (len(masks) == 2 and np.isscalar(answer[0]))
        actions, memory = answer if paired else (answer, None)
        return as_items(actions, len(masks), n_items, who), memory if "state" in self._takes else None


class _Memory:
    """A recurrent model's memory of one batch, whose rows have had equally many turns."""

    def __init__(self, policy: ModelPolicy, observe: Observer | GraphObserver, state: State) -> None:
        """Exact evaluation and advice begin in mid-episode, so the model is first shown the turns so far."""
        self._policy, self._observe, self._held = policy, observe, None
        stack, rows, taken = state.instances, np.arange(len(state)), state.batch.counts[:, TAKEN]
        past = State.start(stack if len(stack) == 1 else stack.take(state.instance), len(state))
        for turns in range(int(past.remaining[0] - state.remaining[0]), 0, -1):
            chosen, made = self.act(past), past.batch.counts[:, TAKEN]
            place = np.minimum(made, np.maximum(taken - 1, 0))
            # A history leaves out the wasted turns, but the model wastes them again.
            wasted = (turns > taken - made) & (past.batch.mask[rows, chosen] == 0)
            _repeat_turn(past, np.where(wasted, chosen, state.batch.picks[rows, place]), state)

    def act(self, state: State) -> np.ndarray:
        picks, self._held = self._policy.predict(self._observe(state), _masks(state), self._held)
        return picks


def _repeat_turn(past: State, items: np.ndarray, later: State) -> None:
    """Replay one turn of the `later` state's history in `past`, revealing each outcome on the turn that it came."""
    stack, batch, asked = past.instances, past.batch, np.empty(len(past), np.int64)
    due = np.minimum(turn.commit(stack, batch, items), later.batch.counts[:, SHOWN] - batch.counts[:, SHOWN])
    if due.any() and stack.posterior.shows_more:
        raise InputError(
            "A model with a memory cannot begin in mid-episode here, as exact values and advice need: the state "
            "does not keep what each earlier pick showed beside its outcome."
        )
    while oldest_pending(batch, due, asked):
        turn.reveal(stack, batch, asked, later.outcomes[np.arange(len(past)), asked] * (asked != NO_ITEM))
    turn.settle(stack, batch)


def _masks(state: State) -> np.ndarray:
    """A row that is over allows every item, since a model may fail on a mask that allows none."""
    return (state.batch.mask != 0) | state.done[:, None]


class FunctionPolicy(ObservingPolicy):
    """A user's function from one observation to an action."""

    undeclared = True

    def __init__(self, function: Callable[[Observation], Any], observation: str) -> None:
        # It may draw random numbers of its own, so each episode asks it anew.
        self.function, self.observation, self.deterministic = function, observation, False

    def decide(self, observations: Observation, masks: np.ndarray) -> np.ndarray:
        picks = np.zeros(len(masks), np.int64)
        for row in range(len(masks)):
            with blaming("The policy function"):
                action = self.function({key: batch[row] for key, batch in observations.items()})
            try:
                item = checks.action(action)
            except ValueError:
                raise InputError(f"A policy function must return an item index, not {action!r}.") from None
            if not 0 <= item < masks.shape[1]:
                raise turn.out_of_range(item, masks.shape[1])
            picks[row] = item
        return picks


def adapt(given: Any, observation: str) -> PolicyRunner:
    """The runner for a user's model or function. `observation` is the mode for one that cannot tell its own."""
    if callable(getattr(given, "predict", None)):
        if isinstance(given, type):
            raise InputError(f"{given.__name__} is a class of models. Pass a model that was made or loaded from it.")
        return ModelPolicy(given, observation)
    if callable(given):
        return FunctionPolicy(given, observation)
    raise InputError(
        f"A policy is a name, a Policy, an agent or its folder, a model with `predict` or a function, not {given!r}."
    )
