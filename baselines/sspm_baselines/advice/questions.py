"""A diagnosis as a tree of tests that a person can follow."""

from __future__ import annotations

from collections import deque
from typing import Any

import numpy as np

from sspm_baselines.advice.campaign import Campaign, as_given, result_name
from sspm_baselines.advice.choice import in_turn
from sspm_baselines.policies.runner import PolicyRunner
from sspm_gym.engine.state import State
from sspm_gym.problem.problem import Problem

_MOST_NODES, _NAMED = 300, 6


def next_tests(campaign: Campaign, policy: PolicyRunner) -> list[int]:
    """Those that fill the round. There are none if the pending ones do."""
    return in_turn(campaign, policy, (campaign.problem.round_size or 1) - len(campaign.pending))


def questions(campaign: Campaign, policy: PolicyRunner) -> dict[str, Any]:
    """A node has `answers`, and unless it is an end, a round of `tests` and `branches` with their `results`.

    The first round holds the pending tests. A large tree is `cut` at some depth.
    """
    problem, root = campaign.problem, dict[str, Any]()
    waiting, nodes = deque([(root, campaign.seen)]), 1
    while waiting:
        node, seen = waiting.popleft()
        state = State(problem, as_given(problem, seen))
        answers = list(state.candidates() or ())
        node |= {"answers": answers[:_NAMED], "count": len(answers), "cut": nodes > _MOST_NODES and not state.done[0]}
        if state.done[0] or node["cut"]:
            continue
        here = campaign if node is root else Campaign(problem, as_given(problem, seen), ())
        tests = here.pending + next_tests(here, policy)
        node |= {"tests": [problem.label(test) for test in tests], "branches": []}
        for shown, chance in _ways(problem, seen, tests):
            results = [result_name(problem, test, shown[test]) for test in tests]
            node["branches"].append({"results": results, "chance": chance, "next": (below := dict[str, Any]())})
            waiting.append((below, shown))
        nodes += len(node["branches"])
    return root


def _ways(problem: Problem, seen: dict[int, float], tests: list[int]) -> list[tuple[dict[int, float], float]]:
    """All that is seen after each way that the tests can turn out, with its chance."""
    if not tests:
        return [(seen, 1.0)]
    stack, known = problem.instances, State(problem, as_given(problem, seen)).batch.known()
    _, values, chances = stack.posterior.ways(stack, known, np.array(tests[:1]))
    return [
        (shown, chance * rest)
        for x, chance in zip(values.tolist(), chances.tolist(), strict=True)
        for shown, rest in _ways(problem, seen | {tests[0]: x}, tests[1:])
    ]
