"""Reverse-reachable sets: for a root and a random live-edge graph, the nodes that reach the root.

Seeds spread to a root exactly when they hit its set, so the spread is a coverage function of the samples.
Each node keeps the samples that hold it as 64-bit masks, and a memory is one bit for each sample.
Every node is the root of equally many samples, which can only lower the variance.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from sspm_gym.objectives.kernels import implement
from sspm_gym.utils import limits
from sspm_gym.utils.compiled import bits_of, count_bits, float_of, helper, kernel
from sspm_gym.utils.draws import Stream, derive, derive_each, uniform

_ONE = np.uint64(1)
_MOST_ENTRIES = limits.ENTRIES.most


class Reach(NamedTuple):
    node: np.ndarray  # each item's node
    starts: np.ndarray  # where each node's entries begin in the next two arrays
    words: np.ndarray  # an index into the memory
    masks: np.ndarray  # the samples of that word that hold the node
    per_root: np.ndarray  # sample s has the root s // per_root


class Arcs(NamedTuple):
    """Stacked graphs. The arcs of node v are those from starts[v] to starts[v + 1], and `ends` are their other ends."""

    starts: np.ndarray
    ends: np.ndarray
    chances: np.ndarray


@helper
def _rise(data: Reach, instance: int, memory: Any, item: int, x: float, commit: bool) -> float:
    if x == 0:
        return 0.0
    node, new = data.node[instance, item], 0
    start, stop = data.starts[instance, node], data.starts[instance, node + 1]
    words, masks = data.words[instance, start:stop], data.masks[instance, start:stop]
    for entry in range(len(words)):
        hit = bits_of(memory[words[entry]])
        new += count_bits(masks[entry] & ~hit)
        if commit:
            memory[words[entry]] = float_of(hit | masks[entry])
    return new / data.per_root[instance]


@helper
def _split(data: Reach, instance: int, memory: Any, item: int, x: float, p: float, out: Any) -> None:
    node, per_root = data.node[instance, item], data.per_root[instance]
    for entry in range(data.starts[instance, node], data.starts[instance, node + 1]):
        word = np.int64(data.words[instance, entry])
        new = data.masks[instance, entry] & ~bits_of(memory[word])
        while new:
            root = (64 * word + count_bits(~new & (new - _ONE))) // per_root
            end = (root + 1) * per_root - 64 * word
            own = new if end >= 64 else new & ((_ONE << np.uint64(end)) - _ONE)
            out[root] += p * count_bits(own) / per_root
            new ^= own


implement(Reach, _rise, _split)


@helper
def _grow(arcs: Arcs, graph: int, key: int, root: int, bit: Any, hit: Any, queue: Any) -> int:
    """Set `bit` in `hit` at each node that reaches the root. Return how many; `queue` lists them."""
    queue[0], size, done = root, 1, 0
    hit[root] |= bit
    while done < size:
        node = queue[done]
        done += 1
        for arc in range(arcs.starts[graph, node], arcs.starts[graph, node + 1]):
            source = arcs.ends[graph, arc]
            if uniform(key, arc) < arcs.chances[graph, arc] and not hit[source] & bit:
                hit[source] |= bit
                queue[size] = source
                size += 1
    return size


@kernel
def _sample(arcs: Arcs, keys: Any, per_root: int, ends: Any, words: Any, masks: Any, work: Any) -> None:
    """Write each node's entries from ends[graph, node] on. With no room in `words`, only count them."""
    hit, queue, touched = work
    samples = len(hit) * per_root
    for graph in range(len(keys)):
        entries = 0
        for word in range((samples + 63) // 64):
            count = 0
            for sample in range(64 * word, min(64 * word + 64, samples)):
                bit, key = _ONE << np.uint64(sample % 64), derive(keys[graph], sample)
                for place in range(_grow(arcs, graph, key, sample // per_root, bit, hit, queue)):
                    if hit[queue[place]] == bit:
                        touched[count] = queue[place]
                        count += 1
            for node in touched[:count]:
                if words.size:
                    words[graph, ends[graph, node]] = word
                    masks[graph, ends[graph, node]] = hit[node]
                ends[graph, node] += 1
                hit[node] = 0
            entries += count
            if entries > _MOST_ENTRIES:
                return


def sample_reach(arcs: Arcs, seeds: np.ndarray, stream: Stream, index: int, per_root: int) -> Reach:
    """Draw `per_root` sets for each node of each graph. Draws repeat, so one pass counts and one fills."""
    keys = derive_each(derive_each(int(stream), seeds), index)
    graphs, nodes = len(keys), arcs.starts.shape[1] - 1
    work = np.zeros(nodes, np.uint64), np.zeros(nodes, np.int64), np.zeros(nodes, np.int64)
    counts = np.zeros((graphs, nodes), np.int64)
    _sample(arcs, keys, per_root, counts, np.zeros((0, 0), np.uint32), np.zeros((0, 0), np.uint64), work)
    starts = np.pad(np.cumsum(counts, axis=1), ((0, 0), (1, 0)))
    if starts.max() > _MOST_ENTRIES:
        raise limits.ENTRIES._replace(way_round="Set `samples` lower.").refusal("The samples are too large")
    words, masks = (np.zeros((graphs, starts.max()), dtype) for dtype in (np.uint32, np.uint64))
    _sample(arcs, keys, per_root, starts[:, :-1].copy(), words, masks, work)
    return Reach(np.tile(np.arange(nodes), (graphs, 1)), starts, words, masks, np.full(graphs, per_root))


def sort_arcs(nodes: int, edges: np.ndarray, leaving: bool = False) -> Arcs:
    """The arcs that enter each node, or that leave it, from edge lists (graphs, edges, [from, to, probability])."""
    side = 0 if leaving else 1
    edges = np.take_along_axis(edges, np.argsort(edges[:, :, side, None], axis=1, kind="stable"), axis=1)
    starts = np.array([np.searchsorted(own, np.arange(nodes + 1)) for own in edges[:, :, side]])
    return Arcs(starts, edges[:, :, 1 - side].astype(np.int32), edges[:, :, 2].copy())


def memory_words(nodes: int, per_root: int) -> int:
    return math.ceil(nodes * per_root / 64)
