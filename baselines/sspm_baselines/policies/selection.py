"""Choosing among cheap scoring rules for one instance, by a race on simulated episodes."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence

import numpy as np

from sspm_baselines.policies.runner import once_for_each_history
from sspm_baselines.utils import work
from sspm_baselines.utils.ties import best_allowed, rounded
from sspm_gym.engine.state import State
from sspm_gym.problem.problem import Problem
from sspm_gym.utils.draws import derive_each

# Gives each item a score in each row. The allowed item with the highest is picked.
Rule = Callable[[State], np.ndarray]

_FIRST_EPISODES, _FEWEST_TO_DROP, _MOST_EPISODES = 4, 8, 256
_OPERATIONS = 0.5 * work.SECOND
# A rule leaves the race once it is this many paired standard errors behind the leader.
_BEHIND = 3.0


def greedy_rule(state: State) -> np.ndarray:
    work.spend(work.of_gains(state))
    return state.gains() / state.costs


def rule_picks(rule: Rule, state: State) -> np.ndarray:
    return best_allowed(rule(state), state.mask)


def race(problem: Problem, rules: Sequence[Rule], key: int) -> tuple[Rule, float]:
    """The rule with the best mean return on common draws from `key`, and its lead over the first rule, as a share.

    The episodes double until one rule is left or the work is spent. Ties go to the earlier rule.
    """
    returns, racing = [np.zeros(0) for _ in rules], list(range(len(rules)))
    played, total = 0, 1 if problem.table.sure and not problem.observe else _FIRST_EPISODES
    with work.limited(1e15) as budget:
        while len(racing) > 1:
            before, keys = budget.left, derive_each(key, np.arange(played, total))
            for each in racing:
                returns[each] = np.append(returns[each], _returns(problem, rules[each], keys))
            racing.sort(key=lambda each: (-rounded(returns[each].mean()), each))
            gaps = {each: returns[racing[0]] - returns[each] for each in racing}
            if total >= _FEWEST_TO_DROP:
                racing = [each for each, gap in gaps.items() if gap.mean() <= _BEHIND * gap.std() / (total - 1) ** 0.5]
            next_round = (before - budget.left) / len(keys) * total * len(racing) / len(gaps)
            if total in (1, _MOST_EPISODES) or 1e15 - budget.left + next_round > _OPERATIONS:
                break
            played, total = total, 2 * total
    if not racing[0]:
        return rules[0], 0.0
    first, best = returns[0], returns[racing[0]][: len(returns[0])]
    return rules[racing[0]], float((best - first).sum() / max(abs(first.sum()), 1e-300))


def _returns(problem: Problem, rule: Rule, keys: np.ndarray) -> np.ndarray:
    """The return to come in the episode of each key. Without a target it sums expected gains, for less noise."""
    state, totals, rewards = State.start(problem.instances, len(keys)), np.zeros(len(keys)), np.empty(len(keys))
    act = once_for_each_history(functools.partial(rule_picks, rule))
    while not state.done.all():
        work.spend(20 * work.CALL)
        picks = act(state)
        gains = state.gain_of(picks) if problem.target is None else None
        state.play(picks, keys, rewards)
        totals += rewards if gains is None else gains
    return totals
