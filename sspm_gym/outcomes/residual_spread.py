"""The spread of a cascade in the residual graph: the graph less the nodes that are already reached.

Each sample is a reverse-reachable set together with its live arcs. Removing nodes can only shrink such a set, so the
same samples serve every step of an episode, and an update visits only the sets that hold a changed node.

`marks` has an entry for each node: 1 if it is removed, and else minus the chance that it will start a cascade.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from sspm_gym.objectives.reverse_reachable import Arcs
from sspm_gym.utils import limits
from sspm_gym.utils.compiled import copy_into, count_bits, helper, kernel, natural
from sspm_gym.utils.draws import derive, uniform

_ONE = np.uint64(1)
# A node's bits while a sample is followed: it leads to the root in the old graph, and in the new one.
_OLD, _NEW = 1, 2


class ReverseSets(NamedTuple):
    """Reverse-reachable sets with their live arcs. Axis 0 counts graphs. Sample t has the root t // per_root."""

    per_root: np.ndarray
    firsts: np.ndarray  # of each sample's links
    # [from, to] of each live arc, from the root outwards. It is [from, ~to] if an earlier link has the same `from`.
    links: np.ndarray
    starts: np.ndarray  # of each node's holders
    holders: np.ndarray  # the sets that hold a node, but for those of which it is the root


class Work(NamedTuple):
    """Scratch space. `bits` and `chosen` are all zeros between uses."""

    bits: np.ndarray  # for each node
    open: np.ndarray  # the bits that each node may get
    members: np.ndarray
    chosen: np.ndarray  # a bit for each sample

    @staticmethod
    def fitting(sets: ReverseSets) -> Work:
        nodes, words = sets.starts.shape[1], sets.firsts.shape[1] // 64 + 1
        return Work(
            np.zeros(nodes, np.uint8), np.zeros(nodes, np.uint8), np.zeros(nodes, np.int32), np.zeros(words, np.uint64)
        )


@kernel
def _draw(entering: Arcs, keys: Any, per_root: int, firsts: Any, links: Any, held: Any, met: Any, queue: Any) -> bool:
    """Sample the sets, or return False if `links` is too short. Each random draw skips ahead to the next live arc."""
    for graph in range(len(keys)):
        starts, ends, chances = entering.starts[graph], entering.ends[graph], entering.chances[graph]
        own, counts, key, used, draws = links[graph], held[graph], keys[graph], 0, 0
        level, dead = uniform(key, -1), 1.0
        met[:] = -1
        for root in range(len(met)):
            for sample in range(root * per_root, (root + 1) * per_root):
                queue[0], met[root], size, done = root, sample, 1, 0
                while done < size:
                    node, done = natural(queue[done]), done + 1
                    if used + starts[node + 1] - starts[node] > len(own):
                        return False
                    for arc in range(natural(starts[node]), natural(starts[node + 1])):
                        dead *= 1 - chances[arc]
                        if dead <= level:
                            source, level, dead, draws = natural(ends[arc]), uniform(key, draws), 1.0, draws + 1
                            new = met[source] != sample
                            own[natural(used), 0], own[natural(used), 1] = source, node ^ (new - 1)
                            queue[natural(size)], met[source] = source, sample
                            counts[source + 1] += new
                            size, used = size + new, used + (source != root)
                firsts[graph, sample + 1] = used
    return True


@kernel
def _index(sets: ReverseSets, ends: Any) -> None:
    for graph in range(len(ends)):
        firsts, links, holders, own = sets.firsts[graph], sets.links[graph], sets.holders[graph], ends[graph]
        for sample in range(len(firsts) - 1):
            for link in range(natural(firsts[sample]), natural(firsts[sample + 1])):
                if links[link, 1] >= 0:
                    node = natural(links[link, 0])
                    holders[natural(own[node])] = sample
                    own[node] += 1


def draw_sets(entering: Arcs, keys: np.ndarray, per_root: int) -> ReverseSets:
    """`per_root` sets for each node of each graph. They depend on the graph and its key alone."""
    graphs, nodes = len(keys), entering.starts.shape[1] - 1
    firsts, room = np.zeros((graphs, nodes * per_root + 1), np.int32), 4 * nodes * per_root + entering.ends.shape[1]
    while True:
        links, held = (
            np.zeros((graphs, min(room, limits.ENTRIES.most), 2), np.int32),
            np.zeros((graphs, nodes + 1), int),
        )
        if _draw(
            entering, keys, per_root, firsts, links, held, np.empty(nodes, np.int32), np.empty(nodes + 1, np.int32)
        ):
            break
        if room >= limits.ENTRIES.most:
            raise limits.ENTRIES._replace(way_round="Set `samples` lower.").refusal("The samples are too large")
        room *= 4
    starts = held.cumsum(axis=1)
    links, holders = np.ascontiguousarray(links[:, : firsts.max()]), np.zeros((graphs, starts.max()), np.int32)
    _index(sets := ReverseSets(np.full(graphs, per_root), firsts, links, starts, holders), starts.copy())
    return sets


@helper
def _choose(sets: ReverseSets, graph: int, node: int, chosen: Any) -> None:
    """Choose the sets that hold a node."""
    per_root = sets.per_root[graph]
    for sample in range(node * per_root, (node + 1) * per_root):
        chosen[natural(sample) >> 6] |= _ONE << np.uint64(sample & 63)
    for sample in sets.holders[graph, sets.starts[graph, node] : sets.starts[graph, node + 1]]:
        chosen[natural(sample) >> 6] |= _ONE << np.uint64(sample & 63)


@helper
def _pop(chosen: Any, word: int) -> int:
    """Take the first chosen sample out of a word."""
    bits = chosen[word]
    chosen[word] = bits & (bits - _ONE)
    return 64 * word + count_bits(~bits & (bits - _ONE))


@helper
def _follow(sets: ReverseSets, graph: int, sample: int, work: Work) -> int:
    """Mark the nodes of a set that still lead to its root in `work.bits`. Return how many `members` the set has."""
    bits, links, root = work.bits, sets.links[graph], natural(np.uint32(sample) // np.uint32(sets.per_root[graph]))
    bits[root], work.members[0] = work.open[root], root
    size, again = 1, bits[root] != 0
    while again:
        size, again = 1, False
        for link in range(natural(sets.firsts[graph, sample]), natural(sets.firsts[graph, sample + 1])):
            source, to = natural(links[link, 0]), links[link, 1]
            more = bits[natural(to ^ (to >> 31))] & work.open[source] & ~bits[source]
            bits[source] |= more
            # A second way to a node can come after the links that lead on from it.
            again |= (to < 0) & (more != 0)
            work.members[natural(size)] = source
            size += to >= 0
    return size


@helper
def _distance(old: Any, new: Any) -> int:
    total = 0
    for node in range(len(new)):
        total += old[node] != new[node]
    return total


@helper
def _recount(sets: ReverseSets, graph: int, old: Any, new: Any, counts: Any, work: Work) -> None:
    """Change `counts` from those of the graph less the nodes `old` to those of the graph less the nodes `new`."""
    for node in range(len(new)):
        work.open[node] = _OLD * (not old[node]) + _NEW * (not new[node])
        if old[node] != new[node]:
            _choose(sets, graph, node, work.chosen)
    for word in range(len(work.chosen)):
        while work.chosen[word]:
            for place in range(_follow(sets, graph, _pop(work.chosen, word), work)):
                node = natural(work.members[place])
                counts[node] += np.int32(work.bits[node] >> 1) - np.int32(work.bits[node] & _OLD)
                work.bits[node] = 0


class Counted(NamedTuple):
    """For each row: its graph, the nodes that are out of it, and how many sets then hold each node."""

    graph: np.ndarray
    gone: np.ndarray
    counts: np.ndarray


@kernel
def count(sets: ReverseSets, rows: Any, last: Counted, now: Counted, none: Any, work: Work) -> None:
    """Fill in the given rows of `now`, each from the nearest of: its row in `last`, the row before, the whole graph."""
    for place in range(len(rows)):
        row, before = rows[place], rows[max(place - 1, 0)]
        graph, gone, counts = now.graph[row], now.gone[row], now.counts[row]
        afresh = _distance(none, gone)
        since, beside = afresh, afresh
        if row < len(last.graph) and last.graph[row] == graph:
            since = _distance(last.gone[row], gone)
        if place and now.graph[before] == graph:
            beside = _distance(now.gone[before], gone)
        old = none
        if afresh <= min(since, beside):
            for node in range(len(counts)):
                holders = sets.starts[graph, node + 1] - sets.starts[graph, node]
                counts[node] = sets.per_root[graph] + max(holders, 0)
        elif since <= beside:
            old = last.gone[row]
            copy_into(counts, last.counts[row])
        else:
            old = now.gone[before]
            copy_into(counts, now.counts[before])
        _recount(sets, graph, old, gone, counts, work)


@helper
def _open(marks: Any, work: Work) -> None:
    for node in range(len(marks)):
        work.open[node] = marks[node] <= 0


@helper
def _remaining_members(sets: ReverseSets, graph: int, sample: int, marks: Any, work: Work) -> tuple[int, float]:
    """List the `members` that still lead to the root. Return how many, and the chance that none starts a cascade."""
    size, unreached = 0, 1.0
    for place in range(_follow(sets, graph, sample, work)):
        node = work.members[place]
        if work.bits[node]:
            work.members[size], work.bits[node] = node, 0
            size, unreached = size + 1, unreached * (1 + marks[node])
    return size, unreached


@kernel
def discount(sets: ReverseSets, graphs: Any, marks: Any, counts: Any, work: Work) -> None:
    """Subtract from `counts` (B, nodes) the expected number of each node's sets that the pending seeds cover."""
    for row in range(len(graphs)):
        _open(marks[row], work)
        for node in range(marks.shape[1]):
            if marks[row, node] < 0:
                _choose(sets, graphs[row], node, work.chosen)
        for word in range(len(work.chosen)):
            while work.chosen[word]:
                size, unreached = _remaining_members(sets, graphs[row], _pop(work.chosen, word), marks[row], work)
                for node in work.members[:size]:
                    counts[row, node] -= 1 - unreached


@kernel
def count_shared(sets: ReverseSets, graph: int, seed: int, marks: Any, counts: Any, work: Work) -> None:
    """Add to `counts` (nodes,) the expected number of each node's sets that hold `seed` and are not yet covered."""
    _open(marks, work)
    _choose(sets, graph, seed, work.chosen)
    for word in range(len(work.chosen)):
        while work.chosen[word]:
            size, unreached = _remaining_members(sets, graph, _pop(work.chosen, word), marks, work)
            holds = False
            for node in work.members[:size]:
                holds |= node == seed
            for node in work.members[:size]:
                counts[node] += unreached * holds


@kernel
def add_chances(sets: ReverseSets, graphs: Any, marks: Any, nodes: Any, out: Any, work: Work) -> None:
    """Add to out[row, v, w] the chance that a cascade from v is the one to reach w."""
    for row in range(len(graphs)):
        graph = graphs[row]
        _open(marks[row], work)
        for sample in range(nodes[graph] * sets.per_root[graph]):
            size, unreached = _remaining_members(sets, graph, sample, marks[row], work)
            for node in work.members[:size]:
                out[row, node, work.members[0]] += unreached / sets.per_root[graph]


@helper
def spread(leaving: Arcs, graph: int, key: int, node: int, most: float, taken: Any, queue: Any) -> int:
    """Run a cascade from a node, with the coins of `key`, through nodes that are not `taken`, and mark those it takes.

    It may stop once it has `most`. Return how many it took; `queue` lists them.
    """
    if taken[node] > 0:
        return 0
    queue[0], taken[node], size, done = node, 1, 1, 0
    while done < size and size < most:
        node, done = queue[done], done + 1
        for arc in range(leaving.starts[graph, node], leaving.starts[graph, node + 1]):
            end = leaving.ends[graph, arc]
            if taken[end] <= 0 and uniform(key, arc) < leaving.chances[graph, arc]:
                queue[size], taken[end] = end, 1
                size += 1
    return size


@kernel
def capped_spreads(
    leaving: Arcs, graphs: Any, keys: Any, worlds: Any, marks: Any, caps: Any, out: Any, work: Work
) -> None:
    """Replace each nonzero entry of `out` (B, nodes) by 1 + E min(spread, what is left of the row's cap).

    The sets give means only, so this runs cascades forwards, in fixed worlds.
    """
    taken, queue = work.open, work.members
    for row in range(len(graphs)):
        graph = graphs[row]
        for world in range(worlds[graph]):
            key, left = derive(keys[graph], world), caps[row]
            for node in range(marks.shape[1]):
                taken[node] = marks[row, node] > 0
            for node in range(marks.shape[1]):
                if marks[row, node] < 0 and uniform(key, -1 - node) < -marks[row, node]:
                    left -= spread(leaving, graph, key, node, np.inf, taken, queue)
            for node in range(marks.shape[1] if left > 0 else 0):
                if out[row, node]:
                    size = spread(leaving, graph, key, node, left, taken, queue)
                    out[row, node] += min(size, left) / worlds[graph]
                    for place in range(size):
                        taken[queue[place]] = 0
