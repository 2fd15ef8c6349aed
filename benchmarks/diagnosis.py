"""The best tree of tests: the published optima of Mastermind, and the general search on a random table."""

import functools
import time

import gymnasium

from common import Line, ratio_line
from sspm_baselines.exact.backward_induction import BackwardInduction
from sspm_baselines.exact.optimum import Optimum

TOTALS = {(3, 6): 854, (3, 7): 1474, (4, 4): 905, (4, 5): 2463, (4, 6): 5625, (4, 7): 11_228}


def instance(id, **arguments):
    return gymnasium.make(id, **arguments).unwrapped.problem


def solved(method, problem):
    """The time and the optimum. A long proof runs on two threads."""
    start = time.perf_counter()
    value = method(problem).solve().lower
    return time.perf_counter() - start, value


def lines():
    best_tree = functools.partial(solved, Optimum)
    for method in (Optimum, BackwardInduction):
        solved(method, instance("SSPM/Diagnosis-v0", n_items=4))  # compiles
    problem = instance("SSPM/Diagnosis-v0", n_items=16)
    (ours, value), (peer, expected) = best_tree(problem), solved(BackwardInduction, problem)
    assert abs(value - expected) < 1e-9
    yield ratio_line("optimal-adaptive, 16 tests", f"{ours:.3f} s", f"general search: {peer:.2f} s", peer / ours, 10)
    for (pegs, colours), total in TOTALS.items():
        seconds, value = best_tree(instance("SSPM/Mastermind-v0", pegs=pegs, colours=colours))
        found = round(-value * colours**pegs, 6)
        yield Line(
            f"Mastermind, {pegs} pegs, {colours} colours",
            f"{found:,g} guesses",
            f"published: {total:,}",
            f"{seconds:.2f} s",
            "the published total, in under 60 s",
            found == total and seconds < 60,
        )
