"""How often a diagnosis names the right class for cases that are not in its table."""

from __future__ import annotations

from typing import Any, cast

import numpy as np

from sspm_baselines.advice.campaign import Campaign
from sspm_baselines.advice.choice import optimum_if_quick
from sspm_baselines.policies.adaptive_greedy import AdaptiveGreedy
from sspm_baselines.policies.runner import PolicyRunner
from sspm_baselines.utils import work
from sspm_gym.engine.state import State
from sspm_gym.objectives import Diagnosis
from sspm_gym.outcomes import Scenarios
from sspm_gym.problem.problem import Problem

_FOLDS, _FEWEST_IN_A_CLASS, _FEWEST_CASES, _MOST_IN_A_FOLD = 5, 2, 10, 200
_TERMS = ("budget", "costs", "funds", "target", "constraint", "constraints", "unavailable")
_FOLD_WORK = 1 * work.SECOND


def cross_validated(problem: Problem, policy: PolicyRunner) -> dict[str, Any] | None:
    """Stratified five-fold cross-validation, from the start of a diagnosis. None if the classes have too few cases.

    A case that is alone in its class always stays in the table, and is not tested. The result has the weighted share
    that is `right`, the `cases` tested, the cases left `alone`, the `policy`, and the commonest `mistake`.
    """
    diagnosis = cast(Diagnosis, problem.objective)
    classes, chances, rows = diagnosis.classes, diagnosis.chances, problem.outcomes.rows
    possible = np.random.default_rng(0).permutation(np.flatnonzero(chances))
    tested = possible[np.bincount(classes[possible])[classes[possible]] >= _FEWEST_IN_A_CLASS]
    if len(tested) < max(_FEWEST_CASES, len(possible) / 2):
        return None
    tested, answers, names = tested[np.argsort(classes[tested], kind="stable")], dict[int, str](), set[str]()
    terms = {name: problem.arguments[name] for name in _TERMS}
    for fold in range(_FOLDS):
        held = tested[fold::_FOLDS]
        kept = np.setdiff1d(possible, held)
        objective = Diagnosis(classes[kept], diagnosis.class_names, diagnosis.results, diagnosis.confirm)
        trained = Problem(Scenarios(rows[kept], chances[kept]), objective, **terms)
        held = held[:: -(-len(held) // _MOST_IN_A_FOLD)]
        found, runner = None, policy
        if policy.optimal and (optimum := optimum_if_quick(Campaign(trained, (), ()), _FOLD_WORK)):
            found = work.attempt(_FOLD_WORK, lambda: _answers(trained, optimum, rows[held]))  # noqa: B023
        if found is None:
            found = _answers(trained, runner := AdaptiveGreedy() if policy.searches else policy, rows[held])
        answers.update(zip(held.tolist(), found, strict=True))
        names.add(runner.name)
    truths = {case: diagnosis.class_name(classes[case]) for case in answers}
    wrong = [case for case in answers if answers[case] != truths[case]]
    mistakes = [(truths[case], answers[case]) for case in wrong]
    return {
        "right": float(1 - chances[wrong].sum() / chances[list(answers)].sum()),
        "cases": len(answers),
        "alone": len(possible) - len(tested),
        "policy": " or ".join(sorted(names)),
        "mistake": max(mistakes, key=mistakes.count, default=None),
    }


def _answers(problem: Problem, policy: PolicyRunner, cases: np.ndarray) -> list[str]:
    """The likeliest class once the policy has tested each case. Results that fit no row lead to the nearest rows."""
    state, rows = State(problem).repeat(len(cases)), np.arange(len(cases))
    act = policy.begin(problem, rows)
    while not state.done.all():
        tests = np.array(act(state), np.int64) * ~state.done
        state.reveal(tests, cases[rows, tests])
    return [next(iter(problem.objective.candidates(x) or ())) for x in state.outcomes]
