"""Greedy seeds on a large graph, from no more reverse-reachable sets than the choice needs.

The sets are drawn apart from the problem's own samples. A node's live arcs are found by geometric skips, as in
SUBSIM (Guo et al., 2020), so a set costs about its size and not the degrees of its nodes. As in OPIM-C (Tang et
al., 2018), the sets double until fresh ones confirm the seeds that the earlier ones gave.
"""

import math
import os
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np

from sspm_gym.objectives import Influence
from sspm_gym.problem.problem import Problem
from sspm_gym.problem.traits import PAPER, Trait
from sspm_gym.utils import limits
from sspm_gym.utils.compiled import helper, kernel
from sspm_gym.utils.draws import STRIDE, Stream, derive, stream_key

# Below this, the problem's own samples are few enough.
FEWEST_ARCS = 100_000
# Sets are drawn 64 at a time, with a bit for each.
_BATCH = 64
_FIRST_SETS = 64 * _BATCH
_ONE = np.uint64(1)
_FEWEST_HITS = 2000
_MOST_THREADS = 8

_NODE = np.dtype([("start", np.int32), ("stop", np.int32), ("stride", np.float32), ("top", np.float32)])


class Inflow(NamedTuple):
    """The arcs by the node that they enter.

    A node's `top` is the largest chance among them, or 0 if all are equal, and `stride` is 1 / ln(1 − the largest).
    """

    nodes: np.ndarray
    sources: np.ndarray
    chances: np.ndarray


class Pool(NamedTuple):
    """Sets by node: those that hold node v are sets[starts[v] : starts[v + 1]]."""

    starts: np.ndarray
    sets: np.ndarray


def seeds_suit(problem: Problem) -> bool:
    objective = problem.objective
    if not isinstance(objective, Influence) or objective.samples is not None or len(objective.edges) < FEWEST_ARCS:
        return False
    return problem.traits >= PAPER | {Trait.NO_CONSTRAINTS} and problem.arguments["copies"] is None


def greedy_seeds(problem: Problem) -> list[int] | None:
    """The picks for a problem that suits, or None if its sets are too large to list."""
    objective: Any = problem.objective
    graph, key = inflow(objective.nodes, objective.edges), stream_key(objective.seed, Stream.POLICY)
    success = (problem.table.values * problem.table.probs).sum(axis=1)
    pools: list[Pool] = []
    picks: list[int] = []
    drawn, size, room = 0, _FIRST_SETS, limits.ENTRIES.most
    while fresh := sample_sets(graph, key, drawn, size, room):
        pools += fresh
        room -= sum(len(pool.sets) for pool in fresh)
        earlier, (picks, hits) = picks, _greedy(pools, size, success, problem.most_picks)
        # The new picks have seen the fresh sets and the earlier ones have not, so the lead is overstated.
        lead = _hits(fresh, size, picks, success) - _hits(fresh, size, earlier, success)
        is_settled = hits >= _FEWEST_HITS and lead <= 2 * objective.accuracy * hits * (size - drawn) / size
        # By now the seeds' spread is known as well as the problem's own samples would know it.
        if is_settled or hits * objective.accuracy**2 >= 1 - hits / size or not success.any():
            return picks
        drawn, size = size, 2 * size
    return None


def inflow(n_nodes: int, edges: np.ndarray) -> Inflow:
    ends = np.bincount(edges[:, 1].astype(np.int64), minlength=n_nodes).cumsum()
    nodes = np.zeros(n_nodes, _NODE)
    nodes["start"][1:] = nodes["stop"][1:] = ends[:-1]
    graph = Inflow(nodes, np.empty(len(edges), np.int32), np.empty(len(edges), np.float32))
    _fill(graph, edges)
    return graph


@kernel
def _fill(graph: Inflow, edges: Any) -> None:
    for arc in range(len(edges)):
        node = graph.nodes[int(edges[arc, 1])]
        graph.sources[node.stop], graph.chances[node.stop] = edges[arc, 0], edges[arc, 2]
        node.stop += 1
    for node in graph.nodes:
        least, top = 1.0, 0.0
        for arc in range(node.start, node.stop):
            least, top = min(least, graph.chances[arc]), max(top, graph.chances[arc])
        if top < 1e-30:
            node.stop = node.start
        else:
            node.top, node.stride = top if least < top else 0.0, 1 / math.log1p(-top) if top < 1 else 0.0


def sample_sets(graph: Inflow, key: int, first: int, last: int, room: int) -> list[Pool]:
    """The sets from `first` to `last`, a pool from each thread, or none if they have over `room` entries.

    A set depends on its number alone, and not on the count of threads.
    """
    n_nodes = len(graph.nodes)
    # Roots step round the nodes, so that each has its turn before any has a second.
    step = next(step for step in range(round(n_nodes * 0.618), 2 * n_nodes) if math.gcd(step, n_nodes) == 1)

    def draw(start: int, stop: int) -> Pool | None:
        seen, entries = np.zeros(n_nodes, np.uint64), np.empty((16 * _BATCH * (stop - start), 2), np.int32)
        batch, used = _grow(graph, key, step, start, stop, entries, 0, seen)
        while batch < stop:
            if used * (last - first) > room * _BATCH * (batch - start) or len(entries) > room:
                return None
            entries = np.concatenate([entries, np.empty_like(entries)])
            batch, used = _grow(graph, key, step, batch, stop, entries, used, seen)
        pool = Pool(np.zeros(n_nodes + 1, np.int32), np.empty(used, np.int32))
        _sort(entries[:used], pool)
        return pool

    threads = min(os.cpu_count() or 1, _MOST_THREADS, (last - first) // _FIRST_SETS)
    cuts = np.linspace(first // _BATCH, last // _BATCH, threads + 1).astype(int).tolist()
    with ThreadPoolExecutor(threads) as workers:
        pools = [pool for pool in workers.map(draw, cuts, cuts[1:]) if pool]
    return pools if len(pools) == threads and sum(len(pool.sets) for pool in pools) <= room else []


@helper
def _draw(counter: Any) -> float:
    """A number in (0, 1], by one mixing step of SplitMix64."""
    z = (counter ^ (counter >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return (np.int64(z >> np.uint64(11)) + 1) * 2.0**-53


@helper
def _live_arcs(graph: Inflow, key: int, entries: Any, start: int, stop: int) -> int:
    """Append the live arcs into the nodes of entries[start:stop], each with its set. Return where they end."""
    end, counter = stop, np.uint64(key)
    for entry in range(start, stop):
        node = graph.nodes[entries[entry, 0]]
        arc = np.int64(node.start)
        while arc < node.stop:
            counter += np.uint64(STRIDE)
            skip = math.log(_draw(counter)) * node.stride
            if skip >= node.stop - arc:
                break
            arc += int(skip) + 1
            counter += np.uint64(STRIDE)
            if node.top == 0 or _draw(counter) * node.top <= graph.chances[arc - 1]:
                entries[end, 0], entries[end, 1] = arc - 1, entries[entry, 1]
                end += 1
    return end


@helper
def _keep_new(entries: Any, start: int, stop: int, seen: Any) -> int:
    """Keep those of entries[start:stop] whose node is new to its set. Return where they end."""
    end = start
    for entry in range(start, stop):
        node, number = entries[entry, 0], entries[entry, 1]
        entries[end, 0], entries[end, 1] = node, number
        bit = _ONE << np.uint64(number & (_BATCH - 1))
        end += int(seen[node] & bit == 0)
        seen[node] |= bit
    return end


@kernel
def _grow(graph: Inflow, key: int, step: int, first: int, last: int, entries: Any, used: int, seen: Any) -> Any:
    """Append batches of (node, set) while they fit. Return the next batch, and the entries now in use.

    A batch grows one level at a time, in loops whose reads do not wait for each other.
    """
    for batch in range(first, last):
        if used + _BATCH > len(entries):
            return batch, used
        for place in range(_BATCH):
            number = _BATCH * batch + place
            entries[used + place, 0], entries[used + place, 1] = number * step % len(seen), number
        done, end = used, _keep_new(entries, used, used + _BATCH, seen)
        while done < end:
            needed = end
            for entry in range(done, end):
                needed += graph.nodes[entries[entry, 0]].stop - graph.nodes[entries[entry, 0]].start
            if needed > len(entries):
                break
            live = _live_arcs(graph, derive(derive(key, batch), done - used), entries, done, end)
            for entry in range(end, live):
                entries[entry, 0] = graph.sources[entries[entry, 0]]
            done, end = end, _keep_new(entries, end, live, seen)
        for entry in range(used, end):
            seen[entries[entry, 0]] = 0
        if done < end:
            return batch, used
        used = end
    return last, used


@kernel
def _sort(entries: Any, pool: Pool) -> None:
    for entry in range(len(entries)):
        pool.starts[entries[entry, 0]] += 1
    for node in range(1, len(pool.starts)):
        pool.starts[node] += pool.starts[node - 1]
    for entry in range(len(entries) - 1, -1, -1):
        pool.starts[entries[entry, 0]] -= 1
        pool.sets[pool.starts[entries[entry, 0]]] = entries[entry, 1]


def _hits(pools: list[Pool], size: int, picks: list[int], success: np.ndarray) -> float:
    """The expected number of these sets that hold a seed who accepts."""
    missed = np.ones(size)
    for starts, sets in pools:
        for node in picks:
            missed[sets[starts[node] : starts[node + 1]]] *= 1 - success[node]
    return float(size - missed.sum())


def _greedy(pools: list[Pool], size: int, success: np.ndarray, budget: int) -> tuple[list[int], float]:
    """Lazy greedy on all the sets: its picks, and their expected hits."""
    alone = success * np.diff(sum(pool.starts for pool in pools))
    sets, offsets = np.concatenate([pool.sets for pool in pools]), np.cumsum([0, *(len(pool.sets) for pool in pools)])
    width = 64 * budget
    # Only the nodes that are best alone can be picked, once the last gain shows that no other could beat it.
    while True:
        cut = np.partition(alone, -width)[-width] if width < len(alone) else -1
        nodes = np.flatnonzero(alone >= cut)
        nodes = nodes[np.argsort(-alone[nodes], kind="stable")]
        spans = np.array([[pool.starts[nodes], pool.starts[nodes + 1]] for pool in pools]) + offsets[:-1, None, None]
        picks, missed = np.empty(budget, np.int64), np.ones(size)
        if _pick(np.ascontiguousarray(spans.T), sets, success[nodes], alone[nodes], alone[nodes], missed, picks) >= cut:
            return nodes[picks].tolist(), float(size - missed.sum())
        width *= 8


@kernel
def _pick(spans: Any, sets: Any, success: Any, alone: Any, bounds: Any, missed: Any, picks: Any) -> float:
    """Fill `picks` from nodes in falling order of their gain `alone`. Return the last gain."""
    most = 0.0
    for turn in range(len(picks)):
        best, most = 0, -1.0
        for node in range(len(alone)):
            if alone[node] <= most:
                break
            if bounds[node] > most:
                gain = 0.0
                for pool in range(spans.shape[2]):
                    for entry in range(spans[node, 0, pool], spans[node, 1, pool]):
                        gain += missed[sets[entry]]
                bounds[node] = gain * success[node]
                if bounds[node] > most:
                    best, most = node, bounds[node]
        picks[turn], bounds[best] = best, -2.0
        for pool in range(spans.shape[2]):
            for entry in range(spans[best, 0, pool], spans[best, 1, pool]):
                missed[sets[entry]] *= 1 - success[best]
    return most
