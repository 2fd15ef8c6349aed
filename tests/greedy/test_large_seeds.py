"""The seed selection for large graphs, held to exact chances and to the general greedy."""

import itertools

import networkx as nx
import numpy as np
import pytest

import sspm_baselines
import sspm_gym
from sspm_baselines.greedy import seeds
from sspm_gym.objectives import Influence


def as_matrix(pools, size):
    matrix = np.zeros((len(pools[0].starts) - 1, size), bool)
    for starts, sets in pools:
        matrix[np.repeat(np.arange(len(matrix)), np.diff(starts)), sets] = True
    return matrix


def test_sets_have_the_chances_that_enumeration_gives(monkeypatch):
    edges = np.array([[0, 1, 0.5], [2, 1, 0.1], [3, 1, 1], [1, 2, 0.3], [0, 2, 0.3], [2, 3, 0], [4, 0, 0.9], [1, 4, 1]])
    wanted = np.zeros(5)
    for live in map(np.array, itertools.product([False, True], repeat=len(edges))):
        graph = nx.empty_graph(5, nx.DiGraph)
        graph.add_edges_from(edges[live, :2].astype(int).tolist())
        chance = np.where(live, edges[:, 2], 1 - edges[:, 2]).prod()
        wanted += chance * np.array([1 + len(nx.descendants(graph, node)) for node in range(5)])
    found = []
    for threads in (1, 3):
        monkeypatch.setattr(seeds.os, "cpu_count", lambda threads=threads: threads)
        found.append(as_matrix(seeds.sample_sets(seeds.inflow(5, edges), 7, 0, 2**17, 10**8), 2**17))
    assert (found[0] == found[1]).all()
    np.testing.assert_allclose(5 * found[0].mean(axis=1), wanted, atol=0.025)


@pytest.fixture(scope="module")
def graph():
    return nx.barabasi_albert_graph(1500, 3, seed=0)


@pytest.mark.parametrize("probability", ["weighted-cascade", 0.1])
@pytest.mark.parametrize("success", [1, np.tile([0.1, 0.5, 0.9], 500)], ids=["sure", "unsure"])
def test_the_seeds_are_as_good_as_the_general_ones(graph, monkeypatch, success, probability):
    problem = sspm_gym.read_graph(graph, budget=6, success=success, probability=probability)
    assert not seeds.seeds_suit(problem)
    general = sspm_baselines.plan(problem)
    monkeypatch.setattr(seeds, "FEWEST_ARCS", 0)
    fast = sspm_baselines.plan(problem)
    assert fast == seeds.greedy_seeds(problem) and len(set(fast)) == 6
    values = [sspm_baselines.multilinear(problem, np.isin(range(1500), picks) * 1.0).value for picks in (fast, general)]
    assert values[0] >= 0.99 * values[1]


def test_only_the_plain_model_takes_the_fast_path(graph, monkeypatch):
    monkeypatch.setattr(seeds, "FEWEST_ARCS", 0)
    problem = sspm_gym.read_graph(graph, budget=6)
    assert seeds.seeds_suit(problem)
    changes = [
        {"constraint": sspm_gym.Partition([0, 1] * 750, [1, 1])},
        {"copies": [2] * 1500},
        {"costs": [1, 2] * 750, "funds": 5},
        {"objective": Influence(1500, problem.objective.edges, samples=3000)},
    ]
    assert not any(seeds.seeds_suit(problem.replace(**change)) for change in changes)


def test_sets_that_do_not_fit_are_left_to_the_general_path(graph, monkeypatch):
    problem = sspm_gym.read_graph(graph, budget=2, probability=1)
    monkeypatch.setattr(seeds.limits, "ENTRIES", seeds.limits.ENTRIES._replace(most=10**6))
    assert seeds.greedy_seeds(problem) is None
