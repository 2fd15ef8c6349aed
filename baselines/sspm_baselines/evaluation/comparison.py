"""Comparing policies on the same random draws."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from sspm_baselines.evaluation.evaluator import Evaluator
from sspm_baselines.evaluation.lookup import named
from sspm_baselines.evaluation.results import Comparison, Score
from sspm_baselines.evaluation.simulation import Trial
from sspm_baselines.evaluation.truth import actual_source, under_model
from sspm_baselines.utils.progress import progress_bar
from sspm_baselines.utils.sources import default_observation, resolve, take_observation
from sspm_gym.engine.state import State
from sspm_gym.envs.source import Source
from sspm_gym.errors import InputError
from sspm_gym.problem.remainder import after
from sspm_gym.problem.traits import require_discrete
from sspm_gym.utils import checks
from sspm_gym.utils.limits import Limit

EPISODES = Limit(50_000_000, "episodes", "Run several seeds and pool their means.")
_TRUTH = (
    "Values and the bound are under the truth, which the policies do not know. "
    "What a policy expected is its value under its own model."
)


def compare(
    problem: Any,
    policies: Any = None,
    episodes: int = 1000,
    seed: int = 0,
    exact: bool = False,
    *,
    env_kwargs: dict[str, Any] | None = None,
    observation: str | None = None,
    time_limit: float | None = None,
    discretize: int | None = None,
    progress: bool = False,
    seen: Any = None,
) -> Comparison:
    """Evaluate policies on common random draws.

    Args:
        problem: a Problem, a problem file, an environment id, an environment, or a generator function.
        policies: a list, or a dictionary by name, of: policy names, your own `Policy`, "module:name", agents or
            their folders, Stable-Baselines3 models, and functions from observation to action. "default" in the
            list, or no list, stands for the baselines that are quick on this problem.
        episodes: how many to play. Where instances vary, each has its own, which training never draws.
        seed: decides the draws.
        exact: give exact expectations, or refuse with the reason.
        env_kwargs: arguments for an id, such as {"n": 4}.
        observation: the mode that functions see: by default a made environment's own, or else "outcomes".
            Agents and models get the one that they need.
        time_limit: seconds for each exact search. One that does not finish reports what it has proved.
        discretize: replace each continuous outcome by this many levels. The results say so.
        progress: show a progress bar on standard error.
        seen: picks already made, as `advise` takes them. The policies go on from there, with what is left to spend.
    """
    episodes, seed = checks.integer("episodes", episodes, 1), checks.integer("seed", seed, 0, 2**64)
    EPISODES.check(episodes, "The comparison")
    arguments = dict(env_kwargs or {})
    observation = take_observation(problem, arguments, observation) or default_observation(problem)
    source, title = resolve(problem, arguments, observation)
    if source.varies and (exact or time_limit is not None or discretize is not None):
        raise InputError(
            "These instances vary, so a mean over them is sampled: --exact, --time-limit and --discretize need one "
            "instance. Fix it with --set instance_seed=0. `sspm bench` scores each instance exactly."
        )
    if seen is not None and len(seen):
        source, title = _after(source, seen), f"{title}, after {len(seen):,} seen"
    levels = discretize if source.problem.table.continuous or source.problem.actual.table.continuous else None
    if levels is not None:
        source, title = Source(source.problem.discretized(levels)), f"{title} (discretized to {levels} levels)"
    if exact:
        require_discrete(source.problem, "An exact value")
        require_discrete(source.problem.actual, "An exact value")
    if time_limit is not None:
        checks.positive("time_limit", time_limit)
        if source.problem.truth is not None:
            raise InputError(
                "--time-limit proves an interval under the model, and this problem is scored under a truth."
            )
    evaluator = Evaluator(Trial.of(actual_source(source), seed, episodes), exact, time_limit)
    given = named(["default"] if policies is None else policies)
    with progress_bar(progress) as report:
        admitted = evaluator.admit(given, observation)
        scores = evaluator.score_all(admitted, report)
        bound = evaluator.bound(report)
        if source.problem.truth is not None:
            believer = Evaluator(
                Trial.of(replace(source, problem=source.problem.believed), seed, episodes), exact, None
            )
            for name, score in scores.items():
                scores[name] = replace(score, expected=believer.mean(name, under_model(admitted[name]), report))
            evaluator.notes.append(_TRUTH)
            bound = replace(bound, source=f"{bound.source} under the truth")
    if levels is not None:
        scores = {name: _as_discretized(score) for name, score in scores.items()}
        evaluator.notes.append(f"Outcomes are discretized to {levels} levels: every figure is for that approximation.")
    draws = evaluator.trial.independent_draws
    return Comparison(
        _about(source, title), episodes, seed, bound, evaluator.notes, scores, given, evaluator.tree, draws
    )


def _after(source: Source, seen: Any) -> Source:
    if source.varies:
        raise InputError("--seen needs one fixed instance, and these instances vary.")
    if (state := State(source.problem, seen)).done[0]:
        raise InputError(state.why_over())
    return Source(after(source.problem, seen))


def _about(source: Source, title: str) -> dict[str, Any]:
    example = source.problem
    about = {"name": title, "objective": example.objective.kind, "n_items": example.n_items, "budget": example.budget}
    about |= {"varies": source.varies, "limits": example.limits_in_words(), "target": example.target}
    about |= {name: value for name in ("funds", "round_size", "observe") if (value := getattr(example, name))}
    if example.constraints and (groups := example.feasibility.partition):
        about["groups"] = groups.counts
    elif example.constraints:
        about["constraints"] = [each.in_words() for each in example.feasibility.constraints]
    about |= {} if example.truth is None else {"truth": example.arguments["truth"].kind}
    kind = example.arguments["outcomes"].kind
    return about | ({} if kind == "independent" else {"outcomes": kind})


def _as_discretized(score: Score) -> Score:
    if score.vs_greedy and score.vs_greedy.exact:
        score = replace(score, vs_greedy=replace(score.vs_greedy, method="discretized"))
    if score.expected and score.expected.exact:
        score = replace(score, expected=replace(score.expected, method="discretized"))
    return replace(score, method="discretized") if score.exact else score
