"""The three flat observation modes, and the choice of an observer. Every array is fresh at each step."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

from sspm_gym.engine.batch import REMAINING
from sspm_gym.engine.gains import element_gains
from sspm_gym.engine.goals import GOALS
from sspm_gym.engine.state import State
from sspm_gym.envs.graph import GraphObserver
from sspm_gym.envs.source import Source
from sspm_gym.errors import InputError, unknown
from sspm_gym.problem.problem import Problem
from sspm_gym.problem.traits import PAPER, Trait
from sspm_gym.utils import limits
from sspm_gym.utils.compiled import kernel

MODES = ("outcomes", "features", "full")
# Single numbers, in units of the highest price or of the largest gain, and capped at the number of items.
_AMOUNTS = ("funds_left", "to_reach")
Observation = dict[str, np.ndarray]


def _sizes(mode: str, n_items: int, n_elements: int) -> dict[str, int]:
    if mode == GraphObserver.mode:
        raise InputError('The agents of `train` need a flat observation. For "graph", use sspm_baselines.graph_policy.')
    if mode not in MODES:
        raise unknown("observation mode", mode, [*MODES, GraphObserver.mode])
    sizes = {"outcomes": n_items, "selected": n_items, "remaining": 1}
    if mode != "outcomes":
        sizes |= {"available": n_items, "mean_outcome": n_items, "expected_gain": n_items}
    # A callable shows no elements, so for it "full" is "features".
    if mode == "full" and n_elements:
        sizes["element_gain"] = n_items * n_elements
        limits.OBSERVATION.check(n_items * n_elements, 'The "full" observation of items × elements')
    return sizes


def observation_space(mode: str, n_items: int, turns: int, n_elements: int, extras: Mapping[str, int]) -> spaces.Dict:
    """`extras` has the size of each key that the problem has beyond the paper's model."""
    sizes = _sizes(mode, n_items, n_elements) | dict(extras)
    highs = {"remaining": turns} | dict.fromkeys(_AMOUNTS, n_items)
    return spaces.Dict({key: spaces.Box(0, highs.get(key, 1), (size,), np.float32) for key, size in sizes.items()})


def _extras(state: State, mode: str) -> Observation:
    """What a problem shows beyond the paper's model."""
    stack, batch = state.instances, state.batch
    form, posterior, known = stack.form, stack.posterior, batch.known()
    extras = posterior.observation(stack, known, mode)
    if stack.rules.costs.size:
        extras["costs"] = stack.relative_prices.take(known.instance, axis=0)
    if form.funds:
        extras["funds_left"] = _amount(batch.room[:, 0], stack.dearest, known.instance, form.n_items)
    if form.target:
        extras["to_reach"] = _amount(GOALS[True].caps(stack, batch), stack.scale, known.instance, form.n_items)
    if form.rounds:
        extras["pending"] = state.pending.astype(np.float32)
    if mode != "outcomes" and (doubts := posterior.doubts(stack, known)) is not None:
        tables, table = posterior.chances(stack, known)
        chances = np.einsum("bna,bna->bn", tables[table], stack.rules.values[known.instance] > 0)
        extras |= {"chance": _unit_interval(chances), "doubt": _unit_interval(doubts)}
    return extras


def _amount(amounts: np.ndarray, units: np.ndarray, instance: np.ndarray, most: int) -> np.ndarray:
    _in_units(amounts, units, instance, most, out := np.empty((len(amounts), 1), np.float32))
    return out


@kernel
def _in_units(amounts: np.ndarray, units: np.ndarray, instance: np.ndarray, most: int, out: np.ndarray) -> None:
    for row in range(len(out)):
        out[row, 0] = min(amounts[row] / units[instance[row]], most)


def _unit_interval(array: np.ndarray) -> np.ndarray:
    return np.clip(array.astype(np.float32), 0, 1)


def _larger_than_first(what: str, first: int, size: int) -> InputError:
    return InputError(
        f'With observation="full" no instance may have more {what} than the first ({first}), '
        f"but one has {size}. Pad them all to one size with weights of 0."
    )


class Observer:
    """Turns a state into a batch of observations. docs/train/environments.md defines each key."""

    def __init__(self, problem: Problem, mode: str) -> None:
        self.mode, self._shape = mode, (problem.n_items, problem.turns, problem.objective.n_elements)
        _sizes(mode, problem.n_items, problem.objective.n_elements)
        extras = {} if PAPER - {Trait.NO_INSTALLED} <= problem.traits else _extras(State(problem), mode)
        self.extras = {key: array.shape[1] for key, array in extras.items()}
        self.sizes = {key: box.shape[0] for key, box in self.space().items()}  # type: ignore[index]
        self._turns = np.arange(problem.turns + 1, dtype=np.float32)[:, None]
        self._width = problem.objective.n_elements if mode == "full" else 0
        self.n_actions = problem.n_items
        self._outcomes_only = mode == "outcomes" and not self.extras

    def space(self) -> spaces.Dict:
        return observation_space(self.mode, *self._shape, self.extras)

    def __call__(self, state: State) -> Observation:
        batch = state.batch
        observation = {
            "outcomes": batch.outcomes.copy(),
            "selected": batch.selected.copy(),
            "remaining": batch.counts[:, REMAINING, None].astype(np.float32),
        }
        if self.mode != "outcomes":
            observation.update(self._features(state))
        if self.extras:
            observation.update((key, self._padded(key, array)) for key, array in _extras(state, self.mode).items())
        return observation

    def _padded(self, key: str, array: np.ndarray) -> np.ndarray:
        """Pad to the first instance's size. Only the number of scenarios can differ between instances."""
        missing = self.extras[key] - array.shape[1]
        if missing < 0:
            raise _larger_than_first("scenarios", self.extras[key], array.shape[1])
        return np.pad(array, ((0, 0), (0, missing))) if missing else array

    def first(self, state: State) -> Observation:
        """The observation of the first row, with a fast path for the single environment."""
        if not self._outcomes_only:
            return {key: batch[0] for key, batch in self(state).items()}
        batch = state.batch
        return {
            "outcomes": batch.outcomes[0].copy(),
            "selected": batch.selected[0].copy(),
            "remaining": self._turns[batch.counts.item(REMAINING)].copy(),
        }

    def _features(self, state: State) -> Observation:
        stack, instance, mask = state.instances, state.instance, state.batch.mask
        unit = 1 / stack.scale[instance, None]
        if stack.posterior.independent:
            means = stack.mean_outcomes[instance]
        else:
            tables, table = stack.posterior.chances(stack, state.batch.known())
            means = np.einsum("bna,bna->bn", tables[table], stack.rules.values[instance])
        features = {"available": mask, "mean_outcome": means, "expected_gain": state.gains(mask) * unit}
        result = {key: _unit_interval(array) for key, array in features.items()}
        if self._width:
            if stack.n_elements > self._width:
                raise _larger_than_first("elements", self._width, stack.n_elements)
            parts = element_gains(stack, state.batch, mask * unit, self._width)
            result["element_gain"] = np.clip(parts, 0, 1, out=parts).reshape(len(state), -1)
        return result


def make_observer(problem: Problem, mode: str, pad_to: Any = None) -> Observer | GraphObserver:
    if mode == GraphObserver.mode:
        return GraphObserver(problem, pad_to)
    if pad_to is not None:
        raise InputError(f'pad_to needs observation="graph", not {mode!r}.')
    return Observer(problem, mode)


def warn_if_blind(source: Source, mode: str) -> None:
    if source.varies and mode == "outcomes":
        warnings.warn(
            'The instance changes with each episode, but observation="outcomes" does not show it, so the agent '
            'is blind. Use observation="features", "full" or "graph".',
            stacklevel=3,
        )
