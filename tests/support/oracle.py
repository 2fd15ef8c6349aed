"""Brute force, straight from the definitions. It shares no code with the package and reads problem documents."""

import functools
import itertools
import json
import math
import tempfile
from pathlib import Path

import numpy as np
from scipy.optimize import linprog

import sspm_gym

KINDS = [
    "coverage",
    "random_sets",
    "facility_location",
    "exponential",
    "log",
    "sqrt",
    "capped",
    "information_gain",
    "influence",
]
UTILITIES = {
    "exponential": lambda z: 1 - np.exp(-z),
    "log": np.log1p,
    "sqrt": np.sqrt,
    "capped": lambda z: np.minimum(z, 1),
}


def random_diagnosis(seed, n=5, cases=9):
    """Some cases look alike or are impossible, and a class may have to be confirmed."""
    rng = np.random.default_rng(seed)
    classes = rng.permutation([0, 1, 2, *rng.integers(3, size=cases - 3)])
    table, weights = rng.choice([0.25, 0.5, 0.5, 1], (cases, n)), rng.uniform(0.2, 2, cases)
    table[0], weights[-1] = table[rng.integers(2)], weights[-1] * rng.integers(2)
    objective = {"type": "diagnosis", "classes": classes.tolist()}
    if rng.random() < 0.5:
        objective["confirm"] = [int(test) if rng.random() < 0.7 else None for test in rng.permutation(n)[:3]]
        for group, test in enumerate(objective["confirm"]):
            if test is not None:
                table[classes == group, test] = rng.choice([0.6, 0.75], (classes == group).sum())
    outcomes = {"type": "scenarios", "table": table.tolist(), "weights": weights.tolist()}
    return {"version": 2, "outcomes": outcomes, "objective": objective}


def random_document(kind, seed, n=5, budget=3, partition=False):
    if kind == "diagnosis":
        return random_diagnosis(seed, n) | {"budget": budget}
    rng, m = np.random.default_rng(seed), 5
    weights = rng.uniform(0.2, 2, m).tolist()

    def subset():
        return np.flatnonzero(rng.random(m) < 0.45).tolist()

    def outcome():
        if kind == "random_sets":
            return {"type": "discrete", "values": [0, 0.5, 1], "probs": rng.dirichlet([1, 1, 1]).tolist()}
        if kind == "influence" or rng.random() < 0.6:
            return {"type": "bernoulli", "p": float(rng.choice([0, 1, *rng.random(12)]))}
        values = [float(rng.choice([0, 0, 0.1])), float(rng.uniform(0.2, 0.8)), 1]
        return {"type": "discrete", "values": values, "probs": rng.dirichlet([1, 1, 1]).tolist()}

    matrix = rng.random((n, m)) * (rng.random((n, m)) < 0.7)
    if kind == "coverage":
        objective = {"weights": weights, "sets": [subset() for _ in range(n)]}
    elif kind == "random_sets":
        objective = {"weights": weights, "options": [[subset(), subset()] for _ in range(n)]}
    elif kind == "facility_location":
        objective = {"weights": weights, "similarity": matrix.tolist()}
    elif kind == "information_gain":
        factor = rng.normal(size=(n, 3))
        objective = {"covariance": (factor @ factor.T).tolist(), "noise": 0.4}
    elif kind == "influence":
        pairs = rng.permutation(list(itertools.permutations(range(n), 2)))[:6]
        objective = {"nodes": n, "edges": [[int(a), int(b), float(rng.random())] for a, b in pairs]}
    else:
        objective = {
            "type": "concave_utility",
            "utility": kind,
            "scale": 0.8,
            "payoffs": matrix.tolist(),
            "weights": weights,
        }
    document = {
        "version": 1,
        "budget": budget,
        "outcomes": [outcome() for _ in range(n)],
        "objective": {"type": kind} | objective,
    }
    if partition:
        document["constraint"] = {
            "type": "partition",
            "groups": [i % 2 for i in range(n)],
            "limits": [2, int(rng.integers(0, 3))],
        }
    return document


def load(document):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "problem.json")
        path.write_text(json.dumps(document))
        return sspm_gym.load_problem(path)


def spread(nodes, edges, seeds):
    total = 0.0
    for live in itertools.product([False, True], repeat=len(edges)):
        reached = set(seeds)
        for _ in range(nodes):
            reached |= {b for (a, b, _), on in zip(edges, live, strict=True) if on and a in reached}
        total += len(reached) * math.prod(p if on else 1 - p for (_, _, p), on in zip(edges, live, strict=True))
    return total


def pairs_cut(spec, scenarios, x):
    table, weights, classes = scenarios["table"], scenarios["weights"], spec["classes"]
    live = [all(seen in (0, own) for seen, own in zip(x, row, strict=True)) for row in table]
    pairs = [
        (weights[a] * weights[b], not (live[a] and live[b]))
        for a, b in itertools.combinations(range(len(table)), 2)
        if classes[a] != classes[b]
    ]
    for case, group in enumerate(classes if "confirm" in spec else []):
        if (test := spec["confirm"][group]) is not None:
            pairs.append((weights[case] ** 2, not live[case] or x[test] > 0))
    return sum(weight for weight, cut in pairs if cut) / sum(weight for weight, _ in pairs)


def formula(spec, x, outcomes=None):
    x, kind = np.array(x, float), spec["type"]
    if kind == "diagnosis":
        return pairs_cut(spec, outcomes, x)
    if kind == "coverage":
        holders = [[x[i] for i, each in enumerate(spec["sets"]) if e in each] for e in range(len(spec["weights"]))]
        return sum(w * max(found, default=0) for w, found in zip(spec["weights"], holders, strict=True))
    if kind == "random_sets":
        drawn = [sets[round(v * len(sets)) - 1] for v, sets in zip(x, spec["options"], strict=True) if v]
        return sum(spec["weights"][e] for e in set().union(*drawn))
    if kind == "facility_location":
        return (np.array(spec["similarity"]) * x[:, None]).max(axis=0) @ spec["weights"]
    if kind == "concave_utility":
        return UTILITIES[spec["utility"]](x @ spec["payoffs"] / spec["scale"]) @ spec["weights"]
    if kind == "information_gain":
        scaled = np.sqrt(np.outer(x, x)) * spec["covariance"] / spec["noise"]
        return np.linalg.slogdet(np.eye(len(x)) + scaled)[1] / 2
    return spread(spec["nodes"], spec["edges"], np.flatnonzero(x).tolist())


class Oracle:
    """`f` replaces the formula. Influence passes the problem's own sampled f, so that solvers can be held to 1e-9."""

    def __init__(self, document, f=None):
        self.n, self.k = len(document["outcomes"]), document["budget"]
        self.constraint = document.get("constraint", {"groups": [0] * self.n, "limits": [self.n]})
        self.f = functools.cache(f or (lambda x: formula(document["objective"], x)))
        self.atoms = [
            [(0.0, 1 - each["p"]), (1.0, each["p"])]
            if "p" in each
            else list(zip(each["values"], each["probs"], strict=True))
            for each in document["outcomes"]
        ]
        self.optimum = functools.cache(self._optimum)

    def feasible(self, items):
        groups = [self.constraint["groups"][i] for i in items]
        return len(items) <= self.k and all(groups.count(g) <= most for g, most in enumerate(self.constraint["limits"]))

    def allowed(self, seen):
        picked = [i for i, _ in seen]
        return [i for i in range(self.n) if i not in picked and self.feasible([*picked, i])]

    def value(self, seen):
        return self.f(tuple(dict(seen).get(i, 0.0) for i in range(self.n)))

    def after(self, seen, item, then):
        return sum(p * then(seen | {(item, x)}) for x, p in self.atoms[item] if p > 0)

    def _optimum(self, seen=frozenset()):
        return max((self.after(seen, i, self.optimum) for i in self.allowed(seen)), default=self.value(seen))

    def greedy(self, seen=frozenset()):
        if not self.allowed(seen):
            return self.value(seen)
        return self.after(
            seen, max(self.allowed(seen), key=lambda i: round(self.after(seen, i, self.value), 10)), self.greedy
        )

    def random(self, seen=frozenset()):
        return np.mean([self.after(seen, i, self.random) for i in self.allowed(seen)] or self.value(seen))

    def set_value(self, items):
        return self.multilinear([float(i in items) for i in range(self.n)])

    def best_set(self):
        sets = (s for size in range(self.k + 1) for s in itertools.combinations(range(self.n), size))
        return max(self.set_value(s) for s in sets if self.feasible(s))

    def greedy_set(self):
        chosen = []
        while allowed := self.allowed({(i, 0) for i in chosen}):
            chosen.append(max(allowed, key=lambda i: round(self.set_value([*chosen, i]), 10)))
        return chosen

    def multilinear(self, y):
        axes = [
            [(x, q) for x, q in [(0.0, 1 - s), *((x, s * p) for x, p in atoms)] if q > 0]
            for s, atoms in zip(y, self.atoms, strict=True)
        ]
        return sum(
            math.prod(p for _, p in point) * self.f(tuple(x for x, _ in point)) for point in itertools.product(*axes)
        )

    def vectors(self):
        return list(itertools.product(*(sorted({0.0, *(x for x, p in atoms if p > 0)}) for atoms in self.atoms)))

    def f_plus(self, y):
        vectors = self.vectors()
        marginals = [(i, x, p) for i, atoms in enumerate(self.atoms) for x, p in atoms if x > 0]
        rows = [[1.0] * len(vectors), *([float(v[i] == x) for v in vectors] for i, x, _ in marginals)]
        return -linprog([-self.f(v) for v in vectors], A_eq=rows, b_eq=[1, *(y[i] * p for i, _, p in marginals)]).fun

    def f_star(self, y):
        def bound(z):
            lifts = (
                y[i] * p * (self.f((*z[:i], max(x, z[i]), *z[i + 1 :])) - self.f(z))
                for i, atoms in enumerate(self.atoms)
                for x, p in atoms
                if p > 0
            )
            return self.f(z) + sum(lifts)

        return min(map(bound, self.vectors()))


def pair(kind, seed, **options):
    """A random small problem and its oracle. The kind "callable" is coverage's formula as a plain function."""
    document = random_document("coverage" if kind == "callable" else kind, seed, **options)
    problem = load(document)
    if kind == "callable":
        problem = problem.replace(objective=lambda x: formula(document["objective"], x))
    return problem, Oracle(document, problem.value if kind == "influence" else None)
