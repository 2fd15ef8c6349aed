"""Brute force for smoothing and a truth, straight from the definitions. It shares no code with the package."""

import functools
import itertools
import math

import numpy as np

from brute import Brute, mixed_document, worlds


def smoothed(spec):
    """Smoothed scenarios, written out as a plain table of every outcome vector."""
    if isinstance(spec, list) or not spec.get("smoothing"):
        return spec
    table, noise = spec["table"], spec["smoothing"]
    weights = [w * len(table) / sum(spec["weights"]) for w in spec["weights"]]
    levels = [sorted({0.0, 1.0, *column}) for column in zip(*table, strict=True)]

    def chance(row, item, value):
        count = sum(w for other, w in zip(table, weights, strict=True) if other[item] == value)
        return (1 - noise) * (row[item] == value) + noise * (count + 0.5) / (len(table) + len(levels[item]) / 2)

    vectors = list(itertools.product(*levels))
    chances = [
        sum(w * math.prod(chance(row, *each) for each in enumerate(x)) for row, w in zip(table, weights, strict=True))
        for x in vectors
    ]
    return {"type": "scenarios", "table": vectors, "weights": chances}


def wrong_document(seed, model, truth):
    """A random mixture of the keys, in which `model` and `truth` are kinds of outcomes. `truth` may be None."""
    rng = np.random.default_rng([seed, 3])

    def outcomes(kind, seed):
        spec = mixed_document(seed, "coverage", kind.replace("smoothed", "scenarios"))["outcomes"]
        return spec | {"smoothing": float(rng.choice([0.1, 0.5, 1]))} if kind == "smoothed" else spec

    document = mixed_document(seed, model=model.replace("smoothed", "scenarios")) | {"version": 3}
    if model == "smoothed":
        document["outcomes"]["smoothing"] = float(rng.choice([0.1, 0.5, 1]))
    if model == "diagnosis":
        columns = zip(*document["outcomes"]["table"], strict=True)
        table = np.transpose([rng.choice(column, 6) for column in columns]).tolist()
        document["objective"].pop("confirm", None)
        document["truth"] = {"type": "scenarios", "table": table, "weights": rng.uniform(0.2, 2, 6).tolist()}
    elif truth is not None:
        document["truth"] = outcomes(truth, seed + 100)
    if truth is not None or model == "diagnosis":
        both = {
            x[item] for item, _ in document.get("installed", []) for x, _ in worlds({"outcomes": document["truth"]})
        }
        document["installed"] = [pair for pair in document.get("installed", []) if pair[1] in both]
    return document


class Nearest(Brute):
    """What was seen leaves the outcome vectors that differ from it in the fewest items."""

    def left(self, seen):
        misses = [sum(x[item] != value for item, value in seen) for x, _ in self.worlds]
        return [world for world, count in zip(self.worlds, misses, strict=True) if count == min(misses)]

    def _ways(self, seen, items):
        found = {}
        for x, p in self.left(seen):
            after = seen | {(item, x[item]) for item in items}
            found[after] = found.get(after, 0) + p
        return [(after, p / sum(found.values())) for after, p in found.items()]

    def value(self, seen):
        if self.document["objective"]["type"] != "diagnosis":
            return super().value(seen)
        spec, left = self.document["outcomes"], [x for x, _ in self.left(seen)]
        cases = list(
            zip(map(tuple, spec["table"]), spec["weights"], self.document["objective"]["classes"], strict=True)
        )

        def pairs(cases):
            return sum(a[1] * b[1] for a, b in itertools.combinations(cases, 2) if a[2] != b[2])

        return 1 - pairs([case for case in cases if case[0] in left]) / pairs(cases)


class UnderTruth:
    """Policies choose, and episodes end, by the model. Outcomes come from the truth."""

    def __init__(self, document):
        self.model = Nearest(document | {"outcomes": smoothed(document["outcomes"])})
        self.truth = Nearest(document | {"outcomes": smoothed(document.get("truth", document["outcomes"]))})
        self.play = functools.cache(self._play)

    def _play(self, rule, seen, pending):
        model = self.model
        if not pending and model.over(seen):
            return model.value(seen) if model.target is None else -model.cost(seen)
        items = model.allowed(seen, pending)
        if rule == "adaptive-greedy":
            items = [max(items, key=lambda i: round(model.gain(seen, i, pending) / model.costs[i], 10))]
        if rule == "optimal-adaptive":
            values = [model.after(rule, seen, pending, item) for item in items]
            items = [next(item for item, value in zip(items, values, strict=True) if value >= max(values) - 1e-10)]
        values = [self._after(rule, seen, pending | {item}) for item in items]
        return np.mean(values) if rule == "random" else max(values)

    def _after(self, rule, seen, pending):
        if len(pending) < self.model.document.get("round_size", 1) and self.model.allowed(seen, pending):
            return self.play(rule, seen, pending)
        return sum(p * self.play(rule, after, frozenset()) for after, p in self.truth.ways(seen, pending))

    def earned(self, rule):
        """The expected return of "optimal-adaptive", "adaptive-greedy", "random" or "best-under-truth"."""
        return self.play(rule, self.model.start, frozenset())
