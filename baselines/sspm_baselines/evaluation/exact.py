"""Exact expected values of policies on one instance."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from sspm_baselines.expectation.estimate import Estimate, walked
from sspm_baselines.expectation.policy_tree import Nodes, walk
from sspm_baselines.policies.runner import NO_KEYS, Actor, PolicyRunner
from sspm_gym.engine.batch import row_numbers
from sspm_gym.engine.state import State
from sspm_gym.errors import InputError
from sspm_gym.problem.problem import Problem
from sspm_gym.problem.traits import MATROID, Trait, require_discrete
from sspm_gym.utils.draws import Stream, derive_each, stream_key
from sspm_gym.utils.limits import Limit

Node = dict[str, Any]
Values = Callable[[State], np.ndarray | None]

_ESTIMATE = "Leave out --exact for an estimate with its standard error."
LEAVES = Limit(2**21, "leaves", _ESTIMATE)
_DRAWN_LEAVES, _DRAWN_DEPTH, _TOP_DEPTHS = 200, 20, (4, 2, 1)
_PROBES = 32
# With these, every episode makes the most picks and each pick can show any of its outcomes.
_FULL_TREE = MATROID | {Trait.INDEPENDENT}


def exact_value(problem: Problem, policy: PolicyRunner, name: str) -> Estimate:
    """The expected return under the policy, or an error that says why it cannot be had."""
    require_discrete(problem, "An exact value")
    value = policy.value(problem)
    if value is not None:
        return value
    if not (policy.deterministic or policy.undeclared):
        raise InputError(f"{name} picks at random, so it has no decision tree to evaluate exactly. {_ESTIMATE}")
    limit = LEAVES._replace(most=min(LEAVES.most, 2**28 // problem.n_items))
    # Elsewhere episodes may end early, so the leaves are counted on the way.
    if problem.traits >= _FULL_TREE:
        limit.check(_leaves(problem), f"The decision tree of {name}")
    return walked(problem, _walk(problem, policy, name, limit))


def check_deterministic(problem: Problem, policy: PolicyRunner, name: str) -> None:
    """Play a few episodes with two actors whose own random choices are seeded apart, and raise if they differ."""
    state, keys = State.start(problem.instances, _PROBES), derive_each(stream_key(0, Stream.POLICY), np.arange(_PROBES))
    first, second = (policy.begin(problem, derive_each(keys, twin)) for twin in range(2))
    while not state.done.all():
        picks = np.array(first(state), np.int64)
        if (second(state) != picks)[~state.done].any():
            raise InputError(
                f"{name} says that it is deterministic, but gave different picks for one state. "
                "Set deterministic = False, and leave out --exact."
            )
        state.play(picks, keys, np.empty(_PROBES))


def _leaves(problem: Problem) -> float:
    branches = np.sort((problem.table.probs > 0).sum(axis=1))[-problem.most_picks :]
    return 2.0 ** min(np.log2(branches).sum(), 1000) + 1e-6


def _walk(problem: Problem, policy: PolicyRunner, name: str, limit: Limit) -> float:
    """Σ chance × return over the leaves of the policy's decision tree."""

    def choose(nodes: Nodes) -> np.ndarray:
        state, keys = nodes.state, np.zeros(len(nodes.state), np.int64)
        picks = policy.begin(problem, keys)(state)
        if not policy.deterministic and any((policy.begin(problem, keys)(state) != picks).any() for _ in range(2)):
            raise InputError(f"{name} gave different actions for one observation, so it is random. {_ESTIMATE}")
        return picks

    stack, total, leaves = problem.instances, 0.0, 0
    size = max(1, int(2**20 // (row_numbers(stack) * stack.posterior.most_ways(stack, problem.round_size or 1))))
    for nodes in walk(State.start(stack, 1), choose, most_rows=size):
        done = nodes.state.done
        total += nodes.chances[done] @ nodes.state.returns[done]
        if (leaves := leaves + int(done.sum())) > limit.most:
            raise limit.refusal(f"The decision tree of {name} is too large")
    return total


def drawn_tree(problem: Problem, policy: PolicyRunner) -> Node | None:
    """The policy's whole tree; or else its top, if the values below that are at hand."""
    act, values = policy.begin(problem, NO_KEYS), partial(policy.values_at_hand, problem)
    tree = decision_tree(problem, act)
    for depth in _TOP_DEPTHS if tree is None and values(State(problem)) is not None else ():
        tree = tree or decision_tree(problem, act, (depth, values))
    return tree


def decision_tree(problem: Problem, act: Actor, top: tuple[int, Values] | None = None) -> Node | None:
    """A deterministic actor's tree as nested dictionaries, if it is small and a pick shows only its outcome.

    With `top`, it is cut at that depth. A node there is marked "cut", and the function gives its value.
    """
    leaves = 0

    def grow(state: State, depth: int) -> Node | None:
        nonlocal leaves
        cut = top is not None and depth == top[0]
        leaves += int(state.done[0] or cut)
        if leaves > _DRAWN_LEAVES or depth > _DRAWN_DEPTH:
            return None
        if state.done[0]:
            return {"value": float(state.returns[0])} | _ending(state)
        if top and cut and (known := top[1](state)) is not None:
            return {"value": float(known[0]), "cut": True} | _picked(problem, [int(act(state)[0])])
        items, children, chances = _round(state, act)
        value, branches = 0.0, []
        for child, chance in zip(children, chances.tolist(), strict=True):
            if (below := grow(child, depth + 1)) is None:
                return None
            branches.append(_shown(child, items) | {"probability": chance, "next": below})
            value += chance * below["value"]
        return {"value": value} | _picked(problem, items) | {"branches": branches[::-1]}

    too_large = problem.traits >= _FULL_TREE and _leaves(problem) > _DRAWN_LEAVES
    return None if too_large or problem.model.posterior.shows_more else grow(State(problem), 0)


def _round(state: State, act: Actor) -> tuple[list[int], State, np.ndarray]:
    """The picks until outcomes next show, a row for each combination of their outcomes, and its chance."""
    items = []
    while True:
        items.append(int(act(state)[0]))
        state, _, chances = state.branches(np.array(items[-1:]))
        if not state.pending.any():
            return items, state, chances


def _picked(problem: Problem, items: list[int]) -> Node:
    labels = [problem.label(item) for item in items]
    price = {} if problem.costs is None else {"price": float(problem.costs[items].sum())}
    return {"item": labels[0]} | ({"items": labels} if len(items) > 1 else {}) | price


def _shown(state: State, items: list[int]) -> Node:
    outcomes = state.outcomes[0, items].tolist()
    names = [state.problem.outcome_name(item, x) for item, x in zip(items, outcomes, strict=True)]
    shown: Node = {"outcome": outcomes[0]} | ({} if names[0] is None else {"result": names[0]})
    if len(items) > 1:
        shown["results"] = [x if name is None else name for name, x in zip(names, outcomes, strict=True)]
    return shown


def _ending(state: State) -> Node:
    """The other keys of a leaf: the classes left, the funds spent, or whether the target was reached."""
    problem = state.problem
    if (classes := state.candidates()) is not None:
        return {"classes": classes}
    if problem.funds is not None:
        picks = np.setdiff1d(np.flatnonzero(state.selected[0]), [item for item, _ in problem.installed]).tolist()
        return {"spent": problem.spent(dict(zip(picks, state.outcomes[0, picks], strict=True)))}
    return {} if problem.target is None else {"reached": bool(state.at_target()[0])}
