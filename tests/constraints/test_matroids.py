"""`check_matroid`, and the guarantees that hold under any matroid."""

import itertools
import math

import numpy as np
import pytest

import sspm_baselines as sb
import sspm_gym
from brute import Brute, holds, random_constraint
from oracle import load, random_document
from sspm_gym import Capacities, Graphic, InputError, Partition, check_matroid

SHARE = 1 - 1 / math.e
VECTORS = np.random.default_rng(0).integers(-1, 2, (7, 3))


class Independent(sspm_gym.Constraint):
    """A linear matroid: the picks' vectors must be linearly independent."""

    matroid = True

    def allowed(self, selected, seen):
        grown = selected[:, None] | np.eye(len(VECTORS), dtype=bool)
        return np.linalg.matrix_rank(grown[..., None] * VECTORS) == grown.sum(axis=2)


class Listed(sspm_gym.Constraint):
    def __init__(self, sets):
        self.sets = sets

    def allowed(self, selected, seen):
        return np.array([[{*np.flatnonzero(row), item} in self.sets for item in range(len(row))] for row in selected])


class Retry(sspm_gym.Constraint):
    def allowed(self, selected, seen):
        return np.broadcast_to(~(selected & (seen != 0)).any(axis=1, keepdims=True), selected.shape)


def test_the_check_agrees_with_the_axioms_on_every_family_of_sets_of_three_items():
    subsets = [set(items) for size in (1, 2, 3) for items in itertools.combinations(range(3), size)]
    for kept in itertools.product([False, True], repeat=len(subsets)):
        sets = [set()]
        for each in itertools.compress(subsets, kept):
            sets += [each] * any(each - {item} in sets for item in each)
        hereditary = all(each - {item} in sets for each in sets for item in each)
        exchange = all(any(a | {i} in sets for i in b - a) for a in sets for b in sets if len(a) < len(b))
        witness = check_matroid(Listed(sets), 3)
        assert (witness is None) == (hereditary and exchange), sets
        if witness and witness.property == "exchange":
            first, second = set(witness.first), set(witness.second)
            assert first in sets and second in sets and not any(first | {i} in sets for i in second - first)


def test_the_check_on_larger_constraints():
    ring = [(node, (node + step) % 20) for node in range(20) for step in (1, 3)]
    for matroid in Graphic(ring), Graphic(ring, "successes"), Capacities([range(30), range(9)], [5, 2]):
        assert check_matroid(matroid, 40, trials=60) is None
    assert check_matroid(Independent(), 7) is None
    matching = Capacities([[i for i, edge in enumerate(ring) if node in edge] for node in range(20)], [1] * 20)
    assert "no item of the larger can join the smaller" in str(check_matroid(matching, 40))
    assert check_matroid(Retry(), 3).property == "outcomes"


def check_guarantees(problem, brute, allowed):
    best, rng = brute.policy("optimal-adaptive"), np.random.default_rng(0)
    picks = sb.plan(problem, "pipage")
    assert allowed(picks)
    assert brute.set_value(picks) >= SHARE * best
    assert sb.compare(problem, ["adaptive-greedy"], exact=True)["adaptive-greedy"].mean >= best / 2
    sets = [items for size in (1, 2, 3) for items in itertools.combinations(range(7), size) if allowed(items)]
    y = np.mean([np.isin(range(7), sets[place]) for place in rng.integers(len(sets), size=5)], axis=0)
    rounded = sb.pipage_round(problem, y)
    assert allowed(rounded)
    assert brute.set_value(rounded) >= sb.multilinear(problem, y).value - 1e-9
    with pytest.raises(InputError, match="y is not feasible"):
        sb.pipage_round(problem.replace(budget=None), np.ones(7))


@pytest.mark.parametrize("objective", ["coverage", "facility_location", "log"])
@pytest.mark.parametrize("kind", ["laminar", "graphic"])
@pytest.mark.parametrize("seed", range(2))
def test_pipage_and_greedy_keep_their_guarantees(objective, kind, seed):
    constraint = random_constraint(np.random.default_rng(seed), kind, 7, "picks")
    document = random_document(objective, seed, 7, 3) | {"version": 3, "constraints": [constraint]}
    check_guarantees(load(document), Brute(document), lambda items: len(items) <= 3 and holds(constraint, items))


def test_they_do_under_a_matroid_of_the_users():
    def allowed(items):
        return np.linalg.matrix_rank(VECTORS[list(items)]) == len(items)

    class Linear(Brute):
        def allowed(self, seen, pending=frozenset()):
            return [i for i in super().allowed(seen, pending) if allowed([*dict(seen), *pending, i])]

    document = random_document("coverage", 0, 7, 3)
    check_guarantees(load(document).replace(constraints=[Independent()]), Linear(document), allowed)


def test_nested_groups_are_one_matroid_and_crossing_ones_are_not():
    problem, regions = load(random_document("coverage", 0, 6, 4)), Partition([0, 0, 0, 0, 1, 1], [2, 1])
    nested = problem.replace(constraints=[regions, Partition([0, 0, 1, 1, 2, 2], [1, 2, 2])], unavailable=[2])
    assert nested.most_picks == len(picks := sb.plan(nested, "pipage")) == 3
    assert 2 not in picks
    with pytest.raises(InputError, match="needs constraints that form one matroid"):
        sb.plan(problem.replace(constraints=[regions, Partition([0, 1] * 3, [1, 1])]), "pipage")
