"""Brute force for problems of versions 2 and 3, straight from the definitions. It shares no code with the package."""

import functools
import itertools
import math

import numpy as np

from oracle import formula, random_document


def mixed_document(seed, kind=None, model="independent", n=5):
    """A small problem with a random mixture of the keys."""
    rng = np.random.default_rng([seed, 2])
    kind = "diagnosis" if model == "diagnosis" else kind
    kind = kind or str(rng.choice(["coverage", "facility_location", "capped", "log", "information_gain"]))
    document = random_document(kind, seed, n, int(rng.integers(2, n))) | {"version": 2}
    if model == "scenarios":
        table = rng.choice([0, 1] if kind == "influence" else [0, 0, 0.5, 1, 1], (6, n)).astype(float)
        document["outcomes"] = {"type": model, "table": table.tolist(), "weights": rng.uniform(0.2, 2, 6).tolist()}
    elif model == "shared_chance":
        priors = rng.uniform(0.2, 3, (2, 2)).tolist()
        document["outcomes"] = {"type": model, "groups": rng.integers(2, size=n).tolist(), "priors": priors}
    goal = rng.choice(["budget", "funds", "both", "target"])
    if goal != "budget":
        document["costs"] = rng.choice([0.1, 0.2, 0.3, 0.7], n).tolist()
    if goal in ("funds", "both"):
        document["funds"] = float(rng.choice([0.7, 0.8, 1.0]))
    if goal in ("funds", "target"):
        del document["budget"]
    if goal != "target" and rng.random() < 0.5:
        counts = str(rng.choice(["picks", "successes"]))
        groups = [item % 2 for item in range(n)]
        document["constraint"] = {"type": "partition", "groups": groups, "limits": [1, 2], "counts": counts}
    if rng.random() < 0.4:
        document["round_size"] = int(rng.integers(2, 4))
    if rng.random() < 0.4:
        item = int(rng.integers(n))
        options = sorted({x[item] for x, _ in worlds(document)})
        document["installed"] = [[item, float(rng.choice(options))]]
    if goal == "target" and kind == "diagnosis":
        low = Brute(document).value(Brute(document).start)
        document["target"] = 1.0 if rng.random() < 0.7 else (1 + low) / 2
        if low == 1:
            del document["installed"]
    elif goal == "target":
        start = dict(map(tuple, document.get("installed", [])))
        low, high = (formula(document["objective"], [start.get(i, rest) for i in range(n)]) for rest in (0, 1))
        document["target"] = float(low + 0.01 + rng.uniform(0.3, 1.1) * (high - low))
    return document


def random_constraint(rng, kind, n, counts):
    """In its file form. `kind` is "graphic", "laminar", "overlapping" or "partition"."""
    more = {"counts": counts} if counts == "successes" else {}
    if kind == "graphic":
        return {"type": kind, "edges": [rng.choice(4, 2, replace=False).tolist() for _ in range(n)], **more}
    if kind == "partition":
        return {"type": kind, "groups": rng.integers(2, size=n).tolist(), "limits": [1, 2], **more}
    order = rng.permutation(n).tolist()
    members = [order[:4], order[:2], order[4:]] if kind == "laminar" else [order[:3], order[2:5], order[1::2]]
    return {"type": "capacities", "members": members, "limits": [2, 1, int(rng.integers(1, 3))], **more}


def constrained_document(seed, model="independent", n=6):
    """`mixed_document` with a random mixture of the constraints of version 3."""
    document, rng = mixed_document(seed, model=model, n=n) | {"version": 3}, np.random.default_rng([seed, 3])
    if "target" in document or rng.random() < 0.4:
        document["unavailable"] = [int(rng.integers(n))]
    if "funds" in document and rng.random() < 0.6:
        document["pay"] = "success"
    if "target" not in document:
        kinds = rng.choice(["graphic", "laminar", "overlapping", "partition"], rng.integers(1, 3), p=[0.3] * 3 + [0.1])
        document["constraints"] = [
            random_constraint(rng, kind, n, rng.choice(["picks", "successes"])) for kind in kinds
        ]
        if rng.random() < 0.5:
            document.pop("budget", None)
    return document


def admits(constraint, counted, item):
    """Whether a constraint in its file form lets an item join the counted ones, even if those have broken it."""
    if constraint["type"] == "graphic":
        first, second = constraint["edges"][item]
        reached = {first}
        for _ in counted:
            reached |= {node for i in counted if reached & {*constraint["edges"][i]} for node in constraint["edges"][i]}
        return second not in reached
    if constraint["type"] == "partition":
        group = constraint["groups"][item]
        return sum(constraint["groups"][i] == group for i in counted) < constraint["limits"][group]
    lists = zip(constraint["members"], constraint["limits"], strict=True)
    return all(len({*members} & {*counted}) < limit for members, limit in lists if item in members)


def holds(constraint, items):
    return all(admits(constraint, items[:place], item) for place, item in enumerate(items))


def worlds(document):
    """Every outcome vector with its chance."""
    spec = document["outcomes"]
    if isinstance(spec, list):
        axes = [
            [(0.0, 1 - each["p"]), (1.0, each["p"])] if "p" in each else zip(each["values"], each["probs"], strict=True)
            for each in spec
        ]
        found = [(tuple(x for x, _ in each), math.prod(p for _, p in each)) for each in itertools.product(*axes)]
    elif spec["type"] == "scenarios":
        found = [(tuple(x), w / sum(spec["weights"])) for x, w in zip(spec["table"], spec["weights"], strict=True)]
    else:
        found = []
        for x in itertools.product([0.0, 1.0], repeat=len(spec["groups"])):
            log = 0.0
            for group, (a, b) in enumerate(spec["priors"]):
                own = [value for value, each in zip(x, spec["groups"], strict=True) if each == group]
                log += _log_beta(a + sum(own), b + len(own) - sum(own)) - _log_beta(a, b)
            found.append((x, math.exp(log)))
    return [(x, p) for x, p in found if p > 0]


def _log_beta(a, b):
    return math.lgamma(a) + math.lgamma(b) - math.lgamma(a + b)


class Brute:
    """`seen` is a frozenset of (item, outcome) pairs, installed ones too, and `pending` a frozenset of items."""

    def __init__(self, document, f=None):
        self.document, self.worlds = document, worlds(document)
        self.n = len(self.worlds[0][0])
        self.f = functools.cache(f or (lambda x: formula(document["objective"], x, document["outcomes"])))
        self.costs, self.target = document.get("costs", [1] * self.n), document.get("target")
        self.start = frozenset(map(tuple, document.get("installed", [])))
        self.ways, self.play = functools.cache(self._ways), functools.cache(self._play)

    def value(self, seen):
        return self.f(tuple(dict(seen).get(i, 0.0) for i in range(self.n)))

    def cost(self, seen, pending=()):
        return sum(self.costs[i] for i in [*dict(seen - self.start), *pending])

    def _ways(self, seen, items):
        """What may be seen once `items` have shown, with the chances."""
        found = {}
        for x, p in self.worlds:
            if all(x[i] == value for i, value in seen):
                after = seen | {(i, x[i]) for i in items}
                found[after] = found.get(after, 0) + p
        return [(after, p / sum(found.values())) for after, p in found.items()]

    def allowed(self, seen, pending=frozenset()):
        document, picks = self.document, dict(seen - self.start) | dict.fromkeys(pending, 1)
        constraints = document.get("constraints", []) + ([document["constraint"]] if "constraint" in document else [])

        def counted(only_successes):
            return [i for i, x in picks.items() if x > 0 or not only_successes]

        def fits(item):
            cost = sum(self.costs[i] for i in [*counted(document.get("pay") == "success"), item])
            if cost > document.get("funds", math.inf) + 1e-9 or item in document.get("unavailable", ()):
                return False
            return all(admits(each, counted(each.get("counts") == "successes"), item) for each in constraints)

        if len(picks) == self.document.get("budget"):
            return []
        return [i for i in range(self.n) if i not in picks and i not in dict(seen) and fits(i)]

    def gain(self, seen, item, pending=frozenset()):
        def mean(items):
            return sum(p * min(self.value(after), self.target or math.inf) for after, p in self.ways(seen, items))

        return mean(pending | {item}) - mean(pending)

    def over(self, seen):
        if self.target is None:
            return not self.allowed(seen)
        return self.value(seen) >= self.target - 1e-9 or all(self.gain(seen, i) < 1e-12 for i in self.allowed(seen))

    def after(self, rule, seen, pending, item):
        pending = pending | {item}
        if len(pending) < self.document.get("round_size", 1) and self.allowed(seen, pending):
            return self.play(rule, seen, pending)
        return sum(p * self.play(rule, after, frozenset()) for after, p in self.ways(seen, pending))

    def _play(self, rule, seen, pending):
        if not pending and self.over(seen):
            return self.value(seen) if self.target is None else -self.cost(seen)
        items = self.allowed(seen, pending)
        if rule == "adaptive-greedy":
            items = [max(items, key=lambda i: round(self.gain(seen, i, pending) / self.costs[i], 10))]
        values = [self.after(rule, seen, pending, item) for item in items]
        return np.mean(values) if rule == "random" else max(values)

    def policy(self, rule):
        """The expected return of "optimal-adaptive", "adaptive-greedy" or "random"."""
        return self.play(rule, self.start, frozenset())

    def set_value(self, items):
        return sum(p * self.value(after) for after, p in self.ways(self.start, frozenset(items)))
