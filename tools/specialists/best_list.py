"""The specialist for Matching: a list of the edges, improved by local search on simulated outcomes."""

from dataclasses import dataclass
from typing import NamedTuple

import numba
import numpy as np

from sspm_baselines.policies.runner import Actor, PolicyRunner
from sspm_gym.engine.state import State
from sspm_gym.problem.problem import Problem
from sspm_gym.utils.compiled import count_bits

# Simulated annealing starts at this share of an edge's mean gain.
_TEMPERATURE = 0.06


class _Graph(NamedTuple):
    ends: np.ndarray  # (n, 2)
    touching: np.ndarray  # (n, n): whether two edges share a node
    gains: np.ndarray  # (n,)
    works: np.ndarray  # (n, words): a bit for each simulated episode
    patient: np.ndarray  # scratch (nodes, patience + 1, words): whether a free node can take more offers than that


@numba.njit(cache=True)
def _worth(graph: _Graph, order: np.ndarray, patience: np.ndarray) -> float:
    """The mean value of offering each edge of the list that is still allowed, on 64 episodes to a word."""
    patient, words = graph.patient, graph.works.shape[1]
    for node in range(len(patience)):
        for level in range(patience[node] + 1):
            for word in range(words):
                patient[node, level, word] = ~np.uint64(0) if level < patience[node] else np.uint64(0)
    total, offered = 0.0, np.empty(words, np.uint64)
    for edge in order:
        first, second, count = graph.ends[edge, 0], graph.ends[edge, 1], 0
        for word in range(words):
            offered[word] = patient[first, 0, word] & patient[second, 0, word]
            count += count_bits(offered[word])
        total += graph.gains[edge] * count
        for node in (first, second):
            for level in range(patience[node]):
                now, higher, works = patient[node, level], patient[node, level + 1], graph.works[edge]
                for word in range(words):
                    now[word] = (now[word] & ~offered[word]) | (higher[word] & offered[word] & ~works[word])
    return total / (64 * words)


@numba.njit(cache=True)
def _improved(
    graph: _Graph, order: np.ndarray, patience: np.ndarray, edges: np.ndarray, margins: np.ndarray
) -> np.ndarray:
    """Try each of `edges` just past each edge that it touches. Its best move stands unless it loses its margin."""
    worth = _worth(graph, order, patience)
    for step, edge in enumerate(edges):
        place, best, best_worth = np.argmax(order == edge), order, -np.inf
        for goal, other in enumerate(order):
            if other != edge and graph.touching[edge, other]:
                moved, way = order.copy(), 1 if goal > place else -1
                for each in range(place, goal, way):
                    moved[each] = order[each + way]
                moved[goal] = edge
                value = _worth(graph, moved, patience)
                if value > best_worth:
                    best, best_worth = moved, value
        if best_worth > worth - margins[step]:
            order, worth = best, best_worth
    return order


@dataclass
class BestList(PolicyRunner):
    """Offers the first allowed edge of a list, and after each outcome improves the list near that edge.

    The first list takes `sweeps` passes of simulated annealing. Lists are compared on 64 × `words` episodes.
    """

    stacks = False
    sweeps: int = 12
    words: int = 32

    def begin(self, problem: Problem, keys: np.ndarray) -> Actor:
        rng, n, gains = np.random.default_rng(0), problem.n_items, State(problem).gains()[0]
        at_node, limits = problem.constraints[1].inequalities(n)
        at_node, limits = at_node.toarray() > 0, limits.astype(np.int64)
        touching = at_node.T @ at_node
        draws = rng.random((n, 64 * self.words)).argsort(axis=1) + 0.5
        works = np.packbits(draws < 64 * self.words * problem.model.means[:, None], axis=1).view(np.uint64)
        scratch = np.zeros((len(limits), limits.max() + 1, self.words), np.uint64)
        graph = _Graph(np.nonzero(at_node.T)[1].reshape(n, 2).copy(), touching, gains, works, scratch)
        edges = np.concatenate([rng.permutation(n) for _ in range(self.sweeps)])
        cooling = np.linspace(1, -0.25, len(edges)).clip(0) * _TEMPERATURE * gains.mean()
        by_worth = np.argsort(-gains / np.sqrt(problem.model.means))
        first = _improved(graph, by_worth, limits, edges, cooling * rng.exponential(size=len(edges)))
        lists: dict[int, np.ndarray] = {}

        def act(state: State) -> np.ndarray:
            picks, allowed = np.zeros(len(state), np.int64), state.mask
            patience = (limits - state.selected @ (1 * at_node.T)) * ~((state.outcomes > 0) @ at_node.T)
            for row in np.flatnonzero(~state.done).tolist():
                if row in lists:
                    near = np.flatnonzero(allowed[row] & (touching @ touching[lists[row][0]]))
                    order, near = lists[row][allowed[row, lists[row]]], np.tile(near, 2)
                    lists[row] = _improved(graph, order, patience[row], near, np.zeros(len(near)))
                picks[row] = lists.setdefault(row, first)[0]
            return picks

        return act
