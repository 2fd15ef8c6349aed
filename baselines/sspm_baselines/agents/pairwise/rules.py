"""The rules that no observation mode shows: the groups of a partition, and the size of a round."""

from __future__ import annotations

import numpy as np

from sspm_gym.engine.gains import pending_counts
from sspm_gym.engine.state import State
from sspm_gym.envs.observations import Observation, Observer


class RulesObserver(Observer):
    """The usual keys and those rules. An environment cannot add them, since saved models fit its spaces."""

    def __call__(self, state: State) -> Observation:
        observation, stack, instance = super().__call__(state), state.instances, state.instance
        rules, shown = stack.rules, {}
        if rules.ledgers.shape[1] > stack.form.funds:
            groups = rules.accounts[instance, -1]
            shown["limit_group"], shown["limit_room"] = groups, np.take_along_axis(state.batch.room, groups, axis=1)
            shown["limit_refunds"] = rules.ledgers["refunds"][instance, -1:]
        if stack.form.rounds:
            shown["round_size"] = rules.terms["round_size"][instance, None]
            shown["round_left"] = (shown["round_size"] - pending_counts(state.batch)[:, None]).clip(min=1)
        return observation | {key: array.astype(np.float32) for key, array in shown.items()}
