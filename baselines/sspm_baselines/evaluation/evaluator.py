"""The steps of a comparison: admit the policies, score them, and bound the optimum."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from sspm_baselines.bounds.bound import Bound
from sspm_baselines.bounds.margins import over_instances, widened
from sspm_baselines.bounds.upper import least_bound, upper_bound
from sspm_baselines.evaluation.exact import check_deterministic, drawn_tree, exact_value
from sspm_baselines.evaluation.lookup import as_policy
from sspm_baselines.evaluation.proofs import prove
from sspm_baselines.evaluation.results import GREEDY, Score, interval_95
from sspm_baselines.evaluation.sample import Sample
from sspm_baselines.evaluation.simulation import Trial
from sspm_baselines.evaluation.stopwatch import Stopwatch
from sspm_baselines.evaluation.truth import under_truth
from sspm_baselines.expectation.estimate import Estimate, computed
from sspm_baselines.policies.adaptive_greedy import AdaptiveGreedy
from sspm_baselines.policies.runner import PolicyRunner
from sspm_baselines.utils.progress import Progress
from sspm_gym.errors import InputError, TooLargeError
from sspm_gym.problem.check import check_objective
from sspm_gym.problem.reach import doubt_of_target
from sspm_gym.problem.traits import require_discrete

DEFAULT_POLICIES = ("random", "nonadaptive-greedy", "pipage", "optimal-nonadaptive", GREEDY, "optimal-adaptive")
# A family's bound is a mean over this many instances, at the least and at the most.
_FEWEST_INSTANCES, _MOST_INSTANCES = 30, 200
# With long episodes each bound is dearer and they vary less, so fewer instances serve, down to this many.
_FEWEST_LONG = 12


class Evaluator:
    """Scores policies on one trial. It collects `notes`, and the optimal `tree` if a search gives one."""

    def __init__(self, trial: Trial, exact: bool, time_limit: float | None) -> None:
        self.trial, self.exact, self.time_limit = trial, exact, time_limit
        self.problem, self.varies = trial.source.problem, trial.source.varies
        self.notes: list[str] = []
        self.tree: dict[str, Any] | None = None
        self._optional: set[str] = set()
        self._optimum: Bound | None = None
        self._stopped: dict[str, Score] = {}
        self._solver: PolicyRunner | None = None

    def admit(self, given: dict[str, Any], observation: str) -> dict[str, PolicyRunner]:
        """The policies to run. One that was asked for and cannot run raises, before any work is done."""
        admitted = {}
        for label, each in given.items():
            default = isinstance(each, str) and each == "default"
            for name in [name for name in DEFAULT_POLICIES if name not in given] if default else [label]:
                admitted[name] = under_truth(self.problem, as_policy(name if default else each, observation))
                self._optional |= {name} if default else set()
        for name in sorted(admitted, key=self._optional.__contains__):
            try:
                self._check(name, admitted[name])
            except InputError as error:
                self._leave_out(name, error)
                del admitted[name]
        if self.problem.objective.foreign and (witness := check_objective(self.problem, 200)):
            if self.exact or any(admitted[name].searches for name in admitted.keys() - self._optional):
                raise InputError(f"{witness} Exact search relies on that property.")
            self.notes.append(f"Warning: no guarantee, optimum or bound here holds. {witness}")
        if self.problem.sampled:
            samples = "the samples that the policies planned on" if self.exact else "fresh samples"
            self.notes.append(f"The objective is itself sampled. Picks are scored on {samples}.")
        self.notes += [] if self.varies else doubt_of_target(self.problem.believed)
        return admitted

    def _check(self, name: str, policy: PolicyRunner) -> None:
        if policy.searches and self.time_limit is not None:
            require_discrete(self.problem, "Exact search")
            return
        policy.check(self.problem)
        if name in self._optional and (reason := policy.too_slow(self.problem, len(self.trial.instance_keys))):
            raise TooLargeError(f"{reason[0].upper()}{reason[1:]}.")

    def _leave_out(self, name: str, error: InputError) -> None:
        if name not in self._optional:
            raise error
        self.notes.append(f"Left out {name}. {error}")

    def score_all(self, policies: dict[str, PolicyRunner], progress: Progress) -> dict[str, Score]:
        watches, values = {name: Stopwatch() for name in policies}, {}
        # Exact values come first, since they may be refused.
        for name, policy in policies.items():
            progress(name, 0, self.trial.episodes)
            try:
                with watches[name].running():
                    self._search(name, policy)
                    if name not in self._stopped:
                        values[name] = self._without_episodes(name, policy)
            except TooLargeError as error:
                self._leave_out(name, error)
        samples = {name: Sample(self.trial, policies[name], watches[name], name, progress) for name in values}
        values = {name: value or self._certain_value(samples[name]) for name, value in values.items()}
        self._solver = next((policies[name] for name in samples if policies[name].optimal), None)
        listed = next((name for name in samples if policies[name].baseline), None)
        baseline = (samples[listed], values[listed]) if listed else self._run_greedy(progress)
        scores = {name: self._score(samples[name], values[name], *baseline) for name in samples}
        scores |= {name: replace(score, seconds=watches[name].seconds) for name, score in self._stopped.items()}
        return {name: scores[name] for name in policies if name in scores}

    def mean(self, name: str, policy: PolicyRunner, progress: Progress) -> Estimate:
        """The policy's value alone. Where an exact one is out of reach, it is sampled."""
        with suppress(TooLargeError):
            if (value := self._without_episodes(name, policy)) is not None:
                return value
        sample = Sample(self.trial, policy, Stopwatch(), name, progress)
        return self._certain_value(sample) or sample.mean()

    def _run_greedy(self, progress: Progress) -> tuple[Sample, Estimate | None]:
        """Greedy is what the others are set against, so it runs even if it is not listed."""
        sample = Sample(self.trial, under_truth(self.problem, AdaptiveGreedy()), Stopwatch(), GREEDY, progress)
        value = self._certain_value(sample)
        if self.exact and value is None:
            try:
                value = exact_value(self.problem, sample.policy, GREEDY)
            except TooLargeError:
                self.notes.append(f"The exact value of {GREEDY} is out of reach, so vs greedy is sampled.")
        return sample, value

    def _score(self, sample: Sample, value: Estimate | None, greedy: Sample, its_value: Estimate | None) -> Score:
        played, seconds = sample.played, sample.watch.seconds
        if value and its_value and value.exact and its_value.exact:
            gap = Estimate(value.value - its_value.value)
        else:
            gap = sample.lead_over(greedy)
        estimate = value or sample.mean()
        # Student's interval applies only where the error comes from the episodes.
        ci95 = interval_95(estimate, None if value else self.trial.independent_draws)
        return Score(
            mean=estimate.value,
            stderr=estimate.stderr,
            ci95=ci95,
            method=estimate.method,
            seconds=seconds,
            returns=played.returns,
            curve=played.curve,
            decision_seconds=seconds / max(played.decisions, 1),
            vs_greedy=gap,
            reached=played.reached,
            **self._fixed_set(sample.policy),
        )

    def _certain_value(self, sample: Sample) -> Estimate | None:
        """The exact value, where outcomes are certain and the policy is deterministic, so that all episodes agree."""
        problem = self.problem
        if not problem.table.sure or self.varies or problem.objective.sampled or not sample.policy.deterministic:
            return None
        return None if np.ptp(returns := sample.played.returns) else Estimate(float(returns[0]))

    def _fixed_set(self, policy: PolicyRunner) -> dict[str, Any]:
        if self.varies or (items := policy.planned(self.problem)) is None:
            return {}
        return {"items": items, "labels": [self.problem.label(item) for item in items]}

    def _search(self, name: str, policy: PolicyRunner) -> None:
        """Run the policy's search, if it has one. If that stops short, its score is what it has proved."""
        if self.varies or not policy.searches:
            return
        problem = self.problem
        lower, upper, finished = prove(problem, policy, self.time_limit)
        if policy.optimal:
            source = "the optimum" if finished else "unfinished search"
            self._optimum = widened(problem, Bound(upper, source, attained=finished))
            self.tree = drawn_tree(problem, policy) if finished else None
        if not finished:
            self.notes.append(
                f"The search for {name} stopped early. It proved the optimum to lie in the interval shown."
            )
            ends, error = (lower, upper), computed(problem, lower).stderr
            self._stopped[name] = Score(
                lower, error, ends, "proved interval", 0, np.zeros(0), interval=ends, **self._fixed_set(policy)
            )

    def _without_episodes(self, name: str, policy: PolicyRunner) -> Estimate | None:
        """An exact value, if one is asked for or comes free."""
        problem = self.problem
        if self.varies:
            return None
        if self.exact:
            if policy.deterministic and policy.adaptive and not policy.searches:
                check_deterministic(problem, policy, name)
            return exact_value(problem, policy, name)
        # An optimum that is worked out from samples would overrate the picks that were chosen on them.
        on_samples = problem.sampled or (problem.objective.sampled and not policy.adaptive)
        return None if on_samples else policy.free_value(problem)

    def bound(self, progress: Progress) -> Bound:
        if self.varies:
            return self._mean_bound(progress)
        if self._optimum is not None and self._optimum.attained:
            return self._optimum
        progress("upper bound", 0, 1)
        cheap = upper_bound(self.problem, self.trial.seed)
        return cheap if self._optimum is None or cheap.value <= self._optimum.value * (1 + 1e-9) else self._optimum

    def _mean_bound(self, progress: Progress) -> Bound:
        trial, solver, bounds = self.trial, self._solver, []
        count = int(np.clip(trial.episodes, _FEWEST_INSTANCES, _MOST_INSTANCES))
        if trial.long:
            count = int(np.clip(trial.episodes**0.5 / 2, _FEWEST_LONG, count))
        if count > trial.episodes:
            trial, solver = Trial.of(trial.source, trial.seed, count), None
        for index in range(count):
            progress("upper bound", index, count)
            problem = trial.problem(index)
            if optimum := solver and solver.free_value(problem):
                bounds.append(Bound(optimum.value, "the optimum", attained=True))
            else:
                bounds.append(least_bound(problem, trial.seed, work=1e7))
        return over_instances(bounds)
