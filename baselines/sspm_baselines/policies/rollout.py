"""One-step lookahead over adaptive greedy."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from sspm_baselines.policies.base import Actor, Policy, best_allowed, once_for_each_history
from sspm_baselines.policies.lazy_heap import greedy_pick, new_heaps
from sspm_gym import checks, limits
from sspm_gym.compiled import copy_into, generic, helper
from sspm_gym.draws import Stream, stream_key, uniforms
from sspm_gym.envs.board import DONE, INSTANCE, REMAINING, Board, take
from sspm_gym.envs.view import View
from sspm_gym.objectives.kernels import draw, expected_gain, rise
from sspm_gym.problem.problem import Problem


class Scratch(NamedTuple):
    """One imagined episode."""

    state: np.ndarray
    mask: np.ndarray
    room: np.ndarray
    bounds: np.ndarray
    items: np.ndarray


@helper
def _imagine(data: Any, rules: Any, instance: int, own: Scratch, item: int, turns: int, draws: Any) -> float:
    """What greedy gains after `item`. Summing expected gains instead of rewards leaves far less noise."""
    total = 0.0
    for _ in range(turns - 1):
        rise(data, instance, own.state, item, draw(rules.values, rules.probs, instance, item, draws[item]), True)
        take(rules.groups[instance], own.room, own.mask, item)
        item = greedy_pick(data, rules, instance, own.state, own.mask, own.bounds, own.items)
        if item < 0 or own.bounds[0] <= 0:
            break
        total += own.bounds[0]
    return total


@generic
def _look_ahead(data: Any, rules: Any, board: Board, heaps: Any, draws: Any, own: Scratch, out: Any) -> None:
    """Replace each 0 in `out` by what that pick and then greedy would gain."""
    bounds, items = heaps
    for row in range(len(out)):
        instance, turns = board.counts[row, INSTANCE], board.counts[row, REMAINING]
        for item in range(out.shape[1]):
            if out[row, item] != 0 or board.counts[row, DONE]:
                continue
            for sample in range(len(draws) if turns > 1 else 0):
                copy_into(own.state, board.state[row])
                copy_into(own.mask, board.mask[row])
                copy_into(own.room, board.room[row])
                copy_into(own.bounds, bounds[row])
                copy_into(own.items, items[row])
                out[row, item] += _imagine(data, rules, instance, own, item, turns, draws[sample]) / len(draws)
            out[row, item] += expected_gain(data, rules.values, rules.probs, instance, board.state[row], item)


@dataclass
class Rollout(Policy):
    """Tries each of the `candidates` best first picks, lets greedy finish `samples` times, and keeps the best.

    Its draws come from `seed` alone, never from the episode. All candidates meet the same ones.
    """

    samples: int = 64
    candidates: int = 64
    seed: int = 0

    def __post_init__(self) -> None:
        checks.integer("samples", self.samples, 1)
        checks.integer("candidates", self.candidates, 1)
        checks.integer("seed", self.seed)

    def check(self, problem: Problem) -> None:
        limits.ENTRIES._replace(way_round="Use fewer samples.").check(self.samples * problem.n_items, "rollout")

    def action_values(self, view: View) -> np.ndarray:
        """(B, n): the gain to come after each candidate pick, and -inf for the other items."""
        board, allowed = view.board, view.board.mask != 0
        heaps = new_heaps(np.where(allowed, view.gains(), -1))
        values = np.full(allowed.shape, -np.inf)
        np.put_along_axis(values, heaps[1][:, : self.candidates], 0, axis=1)
        values[~allowed] = -np.inf
        # A Latin hypercube: each item's draws are spread evenly over its distribution.
        key, shape = np.array([stream_key(self.seed, Stream.POLICY)]), (self.samples, allowed.shape[1])
        draws = (uniforms(key, 0, *shape)[0].argsort(axis=0) + uniforms(key, 1, *shape)[0]) / self.samples
        own = Scratch(*(part[0].copy() for part in (board.state, board.mask, board.room, *heaps)))
        # In slices, so that Ctrl-C is heard.
        size = max(1, 2**16 // (allowed.shape[1] * board.picks.shape[1]))
        for rows in (slice(start, start + size) for start in range(0, len(view), size)):
            part, stack = Board(*(array[rows] for array in board)), view.instances
            _look_ahead(stack.data, stack.rules, part, (heaps[0][rows], heaps[1][rows]), draws, own, values[rows])
        return values

    def begin(self, problem: Problem, keys: np.ndarray) -> Actor:
        def act(view: View) -> np.ndarray:
            values = self.action_values(view)
            return best_allowed(np.nan_to_num(values, neginf=0), values > -np.inf)

        return once_for_each_history(act)
