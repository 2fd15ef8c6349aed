"""The exact adaptive optimum on random coverage, beside plain memoised recursion."""

import functools

import gymnasium

import sspm_baselines
from common import Line, best_times, ratio_line, timed


def instance(n_items, budget):
    return gymnasium.make("SSPM/MaxCover-v0", n_items=n_items, budget=budget).unwrapped.problem


def optimum(problem):
    return sspm_baselines.compare(problem, ["optimal-adaptive"], episodes=2, exact=True)["optimal-adaptive"].mean


def plain_recursion(problem):
    sets = [sum(1 << element for element in each) for each in problem.objective.to_dict()["sets"]]
    items = [(1 << item, sets[item], outcome.p) for item, outcome in enumerate(problem.outcomes)]

    @functools.cache
    def best(picked, covered, left):
        if not left:
            return covered.bit_count()
        return max(
            p * best(picked | bit, covered | elements, left - 1) + (1 - p) * best(picked | bit, covered, left - 1)
            for bit, elements, p in items
            if not picked & bit
        )

    return best(0, 0, problem.budget)


def lines():
    problem = instance(20, 6)
    peer, expected = timed(lambda: plain_recursion(problem))
    assert abs(optimum(problem) - expected) < 1e-9
    [ours] = best_times([lambda: optimum(problem)], 5)
    yield ratio_line(
        "optimal-adaptive, n = 20, k = 6", f"{ours:.3f} s", f"memoised Python: {peer:.1f} s", peer / ours, 100
    )
    for n, k in ((30, 6), (20, 10)):
        seconds = timed(functools.partial(optimum, instance(n, k)))[0]
        yield Line(
            f"optimal-adaptive, n = {n}, k = {k}", f"{seconds:.1f} s", "", f"{seconds:.1f} s", "< 60 s", seconds < 60
        )
