"""The reward, and when an episode ends before it runs out of turns or items."""

from __future__ import annotations

from typing import Any

import numpy as np

from sspm_gym.engine.batch import DONE, INSTANCE, REMAINING, SHOWN, TAKEN, BatchState
from sspm_gym.objectives.kernels import any_gain
from sspm_gym.problem.instances import Instances
from sspm_gym.problem.rules import Rules
from sspm_gym.utils.compiled import helper, natural, unchecked

# An expected gain below this share of the value, or of a lower target, is rounding error.
_NEGLIGIBLE = 1e-13


class MostValue:
    """The paper's goal. The reward is the rise in f."""

    def returns(self, batch: BatchState) -> np.ndarray:
        return batch.value.copy()

    def caps(self, stack: Instances, batch: BatchState) -> np.ndarray:
        """For each row, the most that a rise in f can still be worth."""
        return np.full(len(batch.value), np.inf)

    def before(self, batch: BatchState) -> Any:
        """Save what `settle` needs of the batch as it is before the turn."""

    def settle(self, stack: Instances, batch: BatchState, before: Any, rewards: np.ndarray, over: int) -> int:
        """Finish a turn whose rises are in `rewards`. Return how many rows are over."""
        return over


@helper
def _gain_threshold(rules: Rules, batch: BatchState, row: int) -> float:
    """The expected gain that some item must exceed for the episode to go on. Infinite at the target."""
    terms = rules.terms[natural(batch.counts[row, INSTANCE])]
    size = min(abs(terms["target"]), max(abs(batch.value[row]), 1.0))
    return _NEGLIGIBLE * size if batch.value[row] < terms["enough"] else np.inf


@unchecked
def _gain_thresholds(rules: Rules, batch: BatchState, going: Any, thresholds: Any) -> None:
    for row in range(len(going)):
        thresholds[row] = _gain_threshold(rules, batch, row)
        going[row] &= thresholds[row] < np.inf


@helper
def _close_row(rules: Rules, batch: BatchState, row: int, going: bool) -> None:
    """End the episode if it is not `going`. If it has run out of turns instead, charge it for the items left."""
    counts = batch.counts[row]
    if not going and counts[TAKEN] == counts[SHOWN]:
        counts[DONE] = 1
    elif counts[REMAINING] == 0:
        for item in range(batch.mask.shape[1]):
            batch.paid[row] += rules.costs[natural(counts[INSTANCE]), item] * batch.mask[row, item]


@unchecked
def _close(rules: Rules, batch: BatchState, playing: Any, going: Any, paid: Any, rewards: Any) -> int:
    over = 0
    for row in range(len(rewards)):
        if playing[row]:
            _close_row(rules, batch, row, going[row])
        rewards[row], over = paid[row] - batch.paid[row], over + batch.counts[row, DONE]
    return over


@unchecked
def _close_fused(data: Any, rules: Rules, batch: BatchState, playing: Any, paid: Any, rewards: Any) -> int:
    """`_gain_thresholds`, the test for a gain and `_close` in one call, for independent outcomes."""
    over = 0
    for row in range(len(rewards)):
        if playing[row]:
            instance, floor = natural(batch.counts[row, INSTANCE]), _gain_threshold(rules, batch, row)
            values, probs = rules.values[instance], rules.probs[instance]
            going = floor < np.inf and any_gain(
                data, values, probs, instance, batch.memory[row], batch.mask[row], floor
            )
            _close_row(rules, batch, row, going)
        rewards[row], over = paid[row] - batch.paid[row], over + batch.counts[row, DONE]
    return over


class LeastCost(MostValue):
    """Reach a target. The reward is minus the price, and the episode ends at the target or once nothing can gain.

    So that giving up never pays, a wasted turn costs the dearest price, and an episode that runs out of turns is
    charged for every item that it did not pick.
    """

    def returns(self, batch: BatchState) -> np.ndarray:
        return 0.0 - batch.paid

    def caps(self, stack: Instances, batch: BatchState) -> np.ndarray:
        targets = stack.rules.terms["target"]
        return np.maximum((targets[batch.counts[:, INSTANCE]] if len(targets) > 1 else targets[0]) - batch.value, 0)

    def before(self, batch: BatchState) -> Any:
        return batch.counts[:, DONE] == 0, batch.paid.copy()

    def settle(self, stack: Instances, batch: BatchState, before: Any, rewards: np.ndarray, over: int) -> int:
        playing, paid = before
        if stack.fused:
            return _close_fused(stack.data, stack.rules, batch, playing, paid, rewards)
        going, thresholds = playing.copy(), np.empty(len(rewards))
        _gain_thresholds(stack.rules, batch, going, thresholds)
        stack.posterior.any_gain(stack, batch.known(), batch.mask, thresholds, going)
        return _close(stack.rules, batch, playing, going, paid, rewards)


# By whether the problem has a target.
GOALS = (MostValue(), LeastCost())
