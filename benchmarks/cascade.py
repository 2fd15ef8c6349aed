"""Fifty seeds on a collaboration graph with the cascade observed: an episode beside a plan, and what it is worth."""

import numpy as np

from common import DATA, Line, best_times, skipped

SEEDS, EPISODES = 50, 300
WORK = "an episode of adaptive greedy with the cascade observed, 50 seeds on ca-GrQc"


def episode(problem):
    import sspm_gym

    state, rng = sspm_gym.State(problem), np.random.default_rng(0)
    while not state.done[0]:
        state.step(state.gains().argmax(axis=1), rng)


def worth(observed):
    """All three policies meet the same seeds and arcs. The one that is blind to cascades plays on what accepted."""
    import sspm_baselines
    import sspm_gym
    from sspm_baselines.policies.adaptive_greedy import AdaptiveGreedy
    from sspm_baselines.policies.runner import PolicyRunner

    class Blind(PolicyRunner):
        def begin(self, problem, keys):
            known, picks = sspm_gym.State(problem.unobserved).repeat(len(keys)), []
            greedy = AdaptiveGreedy().begin(problem.unobserved, keys)

            def act(state):
                if picks:
                    known.reveal(picks[-1], state.outcomes[np.arange(len(state)), picks[-1]])
                picks.append(greedy(known))
                return picks[-1]

            return act

    policies = {"fixed set": "nonadaptive-greedy", "greedy, unobserved": Blind(), "greedy": "adaptive-greedy"}
    result = sspm_baselines.compare(observed, policies, EPISODES)
    ours = result["greedy"]
    for name in list(policies)[:2]:
        lead, theirs = ours.returns - result[name].returns, result[name]
        yield Line(
            f"nodes reached, if a seed accepts with chance {observed.outcomes[0].p:g}",
            f"{ours.mean:.1f} ± {ours.stderr:.1f}",
            f"{name}: {theirs.mean:.1f} ± {theirs.stderr:.1f}",
            f"{lead.mean():+.1f} ± {lead.std(ddof=1) / np.sqrt(EPISODES):.1f}, paired",
            "",
            None,
        )


def lines():
    import sspm_baselines
    import sspm_gym

    if not (path := DATA / "ca-GrQc.txt").exists():
        yield skipped(WORK, "../shared/data is absent")
        return
    problems = [sspm_gym.read_graph(path, budget=SEEDS, success=success) for success in (1, 0.5)]
    for problem in problems:
        # `replace` makes a new problem, so each time includes the drawing of its samples.
        ours, plan = best_times(
            [
                lambda problem=problem: episode(problem.replace(observe="cascade")),
                lambda problem=problem: sspm_baselines.plan(problem.replace()),
            ],
            7,
        )
        work = f"{WORK} that accept with chance {problem.outcomes[0].p:g}"
        yield Line(
            work, f"{ours:.2f} s", f"the fixed set: {plan:.2f} s", f"{ours / plan:.2f}×", "≤ 2×", ours <= 2 * plan
        )
    for problem in problems:
        yield from worth(problem.replace(observe="cascade"))
