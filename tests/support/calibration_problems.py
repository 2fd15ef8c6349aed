"""Problems that mislead a plain sample mean, each with true values from a closed form or from brute force."""

import functools
import itertools
import math
from collections import Counter
from typing import Any, NamedTuple

import numpy as np
from scipy import integrate, special

import sspm_baselines as sb
from brute_truth import UnderTruth, wrong_document
from oracle import load, pair
from sspm_gym import Bernoulli, Beta, Coverage, Discrete, Influence, Problem, RandomSets, Scenarios, Uniform

GREEDY = "adaptive-greedy"


class Case(NamedTuple):
    """`values` has the true value of each policy. `optimum` is the true optimum."""

    problem: Any
    values: dict[str, float]
    optimum: float
    arguments: dict[str, Any] | None = None


def apart(outcomes, weights, budget):
    return Problem(outcomes, Coverage(weights, [[item] for item in range(len(weights))]), budget)


def additive(outcomes, means, weights, budget):
    """Items on elements of their own: greedy takes the best ones, and is optimal."""
    worth = np.sort(np.multiply(means, weights))
    best = worth[-budget:].sum()
    return Case(apart(outcomes, weights, budget), {GREEDY: best, "random": budget * worth.mean()}, best)


def passes(chances, weights, budget):
    return additive(map(Bernoulli, chances), chances, weights, budget)


def backups(chances, prize):
    """Items on one prize, and as many sure ones worth 1, less one. Greedy tries for the prize until it has it."""
    k = len(chances)
    sets = [[0]] * k + [[element] for element in range(1, k)]
    problem = Problem(map(Bernoulli, [*chances, *[1] * (k - 1)]), Coverage([prize, *[1] * (k - 1)], sets), k)
    value = sum(math.prod(1 - p for p in chances[:t]) * chances[t] * (prize + k - 1 - t) for t in range(k))
    rest = np.mean(
        [
            prize * (1 - math.prod(1 - chances[i] for i in chosen if i < k)) + sum(i >= k for i in chosen)
            for chosen in itertools.combinations(range(2 * k - 1), k)
        ]
    )
    return Case(problem, {GREEDY: value, "random": rest}, value)


def crowded_backups(chances, prize, picks, usual):
    """The same tries for a prize, in a long episode whose other picks are worth 1 and work with the `usual` chance."""
    tries = len(chances)
    objective = Coverage([prize, *[1] * picks], [[0]] * tries + [[element] for element in range(1, picks + 1)])
    reached = np.cumprod([1, *(1 - np.array(chances))])
    value = prize * (1 - reached[-1]) + usual * (picks - reached[:-1].sum())
    return Case(Problem(map(Bernoulli, [*chances, *[usual] * picks]), objective, picks), {GREEDY: value}, value)


def betas(a, b):
    """The better of two draws."""
    value = integrate.quad(lambda x: 1 - special.betainc(a, b, x) ** 2, 0, 1, epsabs=0, limit=200)[0]
    problem = Problem([Beta(a, b)] * 3, Coverage([1], [[0]] * 3), 2)
    return Case(problem, dict.fromkeys([GREEDY, "random", "nonadaptive-greedy"], value), value)


def rare_level():
    """The rare outcome lies between two common ones. It alone wins a prize, which a second try would also win."""
    objective = RandomSets([1000, 1], [[[0], [1]], [[0]]])
    problem = Problem([Discrete([0, 0.5, 1], [0.009, 0.001, 0.99]), Bernoulli(0.001)], objective, 2)
    value = 0.99 + 1000 * (1 - 0.999**2)
    return Case(problem, {GREEDY: value, "random": value}, value)


def last_resort():
    """Six cheap tries at a target, and a very dear sure one for when all of them fail."""
    outcomes, costs = [*[Bernoulli(0.6)] * 6, Bernoulli(1)], [*[1] * 6, 10_000]
    value = -sum(0.4**tries for tries in range(6)) - 0.4**6 * 10_000
    return Case(Problem(outcomes, Coverage([1], [[0]] * 7), costs=costs, target=1), {GREEDY: value}, value)


def thin_tail():
    """A uniform outcome misses the target once in 500 tries, and the mend costs 10,000."""
    problem = Problem([Uniform(0, 1), Bernoulli(1)], Coverage([1], [[0], [0]]), costs=[1, 10_000], target=0.002)
    return Case(problem, {GREEDY: -21}, -21)


def shy_hub():
    """The centre of a star accepts once in 100 tries, and then reaches half of its 60 leaves."""
    star = Influence(62, [[0, leaf, 0.5] for leaf in range(2, 62)], samples=2000)
    problem = Problem(map(Bernoulli, [0.01, 1, *[0.001] * 60]), star, 2, observe="cascade")
    return Case(problem, {GREEDY: 1.31}, 1.31)


def rare_news():
    """In one scenario of 500 the first item fails, which tells that the second wins a prize."""
    problem = Problem(Scenarios([[1, 0, 1], [0, 1, 1]], [0.998, 0.002]), Coverage([20, 400, 1], [[0], [1], [2]]), 2)
    value = 0.998 * 21 + 0.002 * 400
    return Case(problem, {GREEDY: value}, value)


@functools.cache
def _long_shots(*chances):
    return apart(map(Bernoulli, [*chances, 0.9]), [100, 100, 100, 1], 2)


def changing_long_shots():
    """Each of three is worth 0.9 or 1.1. The best two sum to 1.8, 2 and 2.2 with chances 1/8, 3/8 and 1/2."""

    def generator(rng):
        return _long_shots(*rng.choice([0.009, 0.011], 3))

    return Case(generator, {GREEDY: 2.075, "optimal-adaptive": 2.075, "random": 1.95}, 2.075, {"instance_seed": None})


def overconfident():
    """The model thinks that item 0 always wins the prize. It fails once in 200 tries, and then greedy's backup does."""
    truth = Scenarios([[1, 1, 1], [0, 0, 1]], [0.995, 0.005])
    problem = backups([1, 0.9], 1000).problem.replace(truth=truth)
    return Case(problem, {GREEDY: 0.995 * 1001, "random": (995 + 2 * 996) / 3}, 996)


def wrong_mixture():
    document = wrong_document(4, "smoothed", "scenarios")
    brute = UnderTruth(document)
    values = {rule: brute.earned(rule) for rule in (GREEDY, "random")}
    return Case(load(document), values, brute.earned("best-under-truth"))


def ordinary():
    problem, oracle = pair("coverage", 1)
    return Case(problem, {GREEDY: oracle.greedy(), "random": oracle.random()}, oracle.optimum())


CASES = {
    "rare prize": lambda: passes([0.001, 1, 1], [10_000, 1, 1], 2),
    "one good item in 300": lambda: passes([0.5] * 300, [10_000] + [1] * 299, 2),
    "near-sure item": lambda: backups([0.999, 0.9], 10_000),
    "fails once in 30": lambda: backups([0.97, 0.9], 10_000),
    "a chain of backups": lambda: backups([0.9, 0.8, 0.7, 0.6], 10_000),
    "near-sure item among 20": lambda: crowded_backups([0.999, 0.9], 10_000, 20, 0.97),
    "a chain of backups among 20": lambda: crowded_backups([0.9, 0.8, 0.7, 0.6], 10_000, 20, 0.9),
    "a rare middle level": rare_level,
    "a dear last resort": last_resort,
    "a thin tail": thin_tail,
    "a shy hub": shy_hub,
    "rare news": rare_news,
    "skewed": lambda: betas(0.002, 1),
    "two peaks": lambda: betas(0.001, 0.01),
    "changing long shots": changing_long_shots,
    "an overconfident model": overconfident,
    "a wrong mixture": wrong_mixture,
    "ordinary": ordinary,
}


@functools.cache
def case(name):
    return CASES[name]()


def calibrate(name, episodes, seeds):
    """For each interval, the share of seeds in which it held the truth. Also how many bounds were too low."""
    problem, values, optimum, arguments = case(name)
    held, low, slack = Counter(), 0, 1e-9 * abs(optimum)
    for seed in range(seeds):
        result = sb.compare(problem, list(values), episodes, seed, env_kwargs=arguments).to_dict()
        low += result["upper_bound"]["value"] < optimum - slack
        for policy, entry in result["policies"].items():
            lead = values[policy] - values[GREEDY]
            for what, shown, truth in ((policy, entry, values[policy]), (f"{policy} lead", entry["vs_greedy"], lead)):
                held[what] += bool(shown["ci95"][0] - slack <= truth <= shown["ci95"][1] + slack)
    return {what: count / seeds for what, count in held.items()}, low
