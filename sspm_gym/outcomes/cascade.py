"""An observed cascade: a seed that accepts shows every node that it reaches, and f counts the reached nodes.

The belief holds a 1 for each reached node. Only the arcs that leave those nodes have been tried, so what is left is the
same problem on the residual graph. Gains are estimated there, from samples that are independent of the episode's draws.
"""

from __future__ import annotations

import functools
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sspm_gym.errors import InputError
from sspm_gym.objectives import CompiledObjective, Influence
from sspm_gym.objectives.kernels import draw
from sspm_gym.objectives.reverse_reachable import Arcs, sort_arcs
from sspm_gym.outcomes import residual_spread
from sspm_gym.outcomes.independent import Independent
from sspm_gym.outcomes.model import NO_ITEM, CompiledModel, Known, Posterior, Stack
from sspm_gym.outcomes.residual_spread import Counted, ReverseSets, Work, spread
from sspm_gym.utils.compiled import kernel
from sspm_gym.utils.draws import Stream, derive, derive_each, uniform
from sspm_gym.utils.frozen import frozen
from sspm_gym.utils.limits import Limit

WAYS = Limit(2**18, "ways to turn out", "Leave out --exact, and use adaptive-greedy or rollout.")
# Negative indices of random keys, so that no item shares them: an episode's arcs, the sets, and forward samples.
_ARCS, _SETS, _WORLDS = -1, -2, -3
_FEWEST_WORLDS, _MOST_WORLDS = 256, 4096
_FOLLOWED_NODES = 100


@kernel
def _show(leaving: Arcs, node: Any, table: Any, known: Known, items: Any, keys: Any, out: Any, queue: Any) -> None:
    """Each row of `out` holds a 0 and the reached nodes. It becomes the outcome and the nodes reached afterwards."""
    for row in range(len(out)):
        instance, item = known.instance[row], items[row]
        if item != NO_ITEM and draw(table[0], table[1], instance, item, uniform(keys[row], item)):
            out[row, 0] = 1
            spread(leaving, instance, derive(keys[row], _ARCS), node[instance, item], np.inf, out[row, 1:], queue)


@kernel
def _first_seeds(leaving: Arcs, seeds: Any, accept: Any, keys: Any, taken: Any, out: Any, queue: Any) -> None:
    for row in range(len(keys)):
        for place in range(len(seeds)):
            if accept[row, place]:
                for node in queue[
                    : spread(leaving, 0, derive(keys[row], _ARCS), seeds[place], np.inf, taken[row], queue)
                ]:
                    out[row, node] = place


@dataclass(frozen=True)
class CascadePosterior(Posterior):
    """A pick shows its outcome, and then a 1 for each node that is reached by now. `stack.data` is a `ReverseSets`."""

    starts: np.ndarray  # (I, nodes + 1); with the next two, the arcs that leave each node
    ends: np.ndarray
    arc_chances: np.ndarray
    node: np.ndarray  # (I, n): of each item
    nodes: np.ndarray  # (I,)
    key: np.ndarray  # (I,): of the samples
    kind = "cascade"
    shows_more = samples_gains = True

    @staticmethod
    def of(nodes: int, edges: np.ndarray, node: np.ndarray, seeds: np.ndarray) -> CascadePosterior:
        """From stacked edge lists, the node of each item, and the seeds of the samples."""
        rest = np.tile(node, (len(edges), 1)), np.full(len(edges), nodes), derive_each(int(Stream.SAMPLES), seeds)
        return CascadePosterior(*map(frozen, (*sort_arcs(nodes, edges, leaving=True), *rest)))

    def draw_sets(self, edges: np.ndarray, per_root: int) -> ReverseSets:
        entering = sort_arcs(self.belief_size(), edges)
        return residual_spread.draw_sets(entering, derive_each(self.key, _SETS), per_root)

    @property
    def _leaving(self) -> Arcs:
        return Arcs(self.starts, self.ends, self.arc_chances)

    def belief_size(self) -> int:
        return self.starts.shape[1] - 1

    def show(self, stack: Stack, known: Known, since: np.ndarray, items: np.ndarray, keys: np.ndarray) -> np.ndarray:
        shown, table = np.zeros((len(items), 1 + self.belief_size())), (stack.rules.values, stack.rules.probs)
        shown[:, 1:] = known.belief
        _show(self._leaving, self.node, table, known, items, keys, shown, np.empty(self.belief_size(), np.int32))
        return shown

    def chances(self, stack: Stack, known: Known) -> tuple[np.ndarray, np.ndarray]:
        return stack.rules.probs, known.instance

    def learn(self, stack: Stack, known: Known, items: np.ndarray, shown: np.ndarray) -> None:
        """An outcome with nothing after it stands for a cascade that went no further than its seed."""
        if shown.ndim == 2:
            np.maximum(known.belief, shown[:, 1:], out=known.belief)
        else:
            rows = np.flatnonzero((items != NO_ITEM) & (shown > 0))
            known.belief[rows, self.node[known.instance[rows], items[rows]]] = 1

    def absorb(self, stack: Stack, known: Known, items: np.ndarray, shown: np.ndarray) -> np.ndarray:
        before = known.belief.sum(axis=1)
        self.learn(stack, known, items, shown)
        return known.belief.sum(axis=1) - before

    def observation(self, stack: Stack, known: Known, mode: str) -> dict[str, np.ndarray]:
        return {"reached": self._by_item(known, known.belief).astype(np.float32)}

    def most_ways(self, stack: Stack, picks: int) -> float:
        """Each seed may decline, and the coins decide which seed, if any, reaches each node."""
        coins = np.count_nonzero((self.arc_chances > 0) & (self.arc_chances < 1), axis=1).max()
        spreads = min(coins, (self.belief_size() - 1) * np.log2(picks + 1), picks * self._most_followers)
        return super().most_ways(stack, picks) * 2.0 ** min(spreads, 200)

    @cached_property
    def _most_followers(self) -> int:
        """At most how many other nodes one seed can reach. Only a single small graph is worth the count."""
        size = self.belief_size()
        if len(self.starts) > 1 or size > _FOLLOWED_NODES:
            return size - 1
        leads, sources = np.eye(size), np.repeat(np.arange(size), np.diff(self.starts[0]).clip(0))
        leads[sources, self.ends[0, : len(sources)]] = 1
        return int(np.count_nonzero(np.linalg.matrix_power(leads, size), axis=1).max()) - 1

    def ways(self, stack: Stack, known: Known, items: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        rows, outcomes, probs = super().ways(stack, known, items)
        seeds = np.where(outcomes > 0, self.node[known.instance[rows], items[rows]], NO_ITEM)
        packed = np.packbits(known.belief > 0, axis=1, bitorder="little")
        found = [
            self._cascades(int(known.instance[row]), packed[row].tobytes(), seed)
            for row, seed in zip(rows.tolist(), seeds.tolist(), strict=True)
        ]
        which = np.repeat(np.arange(len(rows)), [len(chances) for _, chances in found])
        sets, chances = map(np.concatenate, zip(*found, strict=True))
        reached = np.unpackbits(sets, axis=1, count=self.belief_size(), bitorder="little")
        return rows[which], np.column_stack([outcomes[which], reached]), probs[which] * chances

    @cached_property
    def _cascades(self) -> Any:
        return functools.lru_cache(2**14)(functools.partial(_list_cascades, self._leaving))

    def expecting(self, stack: Stack, known: Known, pending: np.ndarray) -> np.ndarray:
        """A node that is not reached gets minus the chance that a pending seed accepts there."""
        (rows, items), unreached = np.nonzero(pending), np.ones(known.belief.shape)
        instance = known.instance[rows]
        np.multiply.at(unreached, (rows, self.node[instance, items]), 1 - stack.mean_outcomes[instance, items])
        return np.where(known.belief > 0, 1, unreached - 1)

    def first_seeds(self, belief: np.ndarray, items: np.ndarray, accept: np.ndarray, keys: np.ndarray) -> np.ndarray:
        """(keys, nodes): the place in `items` of the first seed whose cascade reaches each new node, or −1.

        It is for a stack of one graph. `accept` (keys, items) says which seeds accept in each simulation.
        """
        out, queue = np.full((len(keys), len(belief)), -1, np.int32), np.empty(len(belief), np.int32)
        _first_seeds(self._leaving, self.node[0, items], accept, keys, np.tile(belief, (len(keys), 1)), out, queue)
        return out

    def with_pending(self, stack: Stack, belief: np.ndarray, item: int) -> tuple[np.ndarray, np.ndarray]:
        """For a stack of one graph: `expecting` with one more pending seed, and how much that lowers each gain."""
        node, chances, counts = self.node[0, item], stack.mean_outcomes[0], np.zeros(len(belief))
        residual_spread.count_shared(stack.data, 0, node, belief, counts, Work.fitting(stack.data))
        belief = belief.copy()
        belief[node] = 1 if belief[node] > 0 else (1 + belief[node]) * (1 - chances[item]) - 1
        return belief, counts[self.node[0]] * chances * chances[item] / stack.data.per_root[0]

    def gains(self, stack: Stack, known: Known, caps: np.ndarray, items: np.ndarray, out: np.ndarray) -> None:
        if not out.any():
            return
        instance, capped = known.instance[:, None], np.isfinite(caps).any()
        where = np.arange(len(out))[:, None], self.node[instance, items]
        if capped:
            wanted = np.zeros(known.belief.shape)
            np.maximum.at(wanted, where, out != 0)
        spreads = self._capped(stack, known, caps, wanted) if capped else self._spreads(stack, known)
        np.multiply(spreads[where] * stack.mean_outcomes[instance, items], out != 0, out=out)

    def _spreads(self, stack: Stack, known: Known) -> np.ndarray:
        """(B, nodes): how many nodes a cascade from each is expected to add."""
        work, gone = Work.fitting(stack.data), known.belief > 0
        now = Counted(known.instance.copy(), gone, np.empty(gone.shape, np.int32))
        rows, inverse = _distinct_rows(now.graph, gone)
        # The last counts are only a place to start from: the result is the same without them.
        last = vars(self).get("_last") or Counted(*(part[:0] for part in now))
        residual_spread.count(stack.data, rows, last, now, np.zeros(gone.shape[1], bool), work)
        vars(self)["_last"] = now = now._replace(counts=now.counts[rows[inverse]])
        counts = now.counts.astype(float)
        if known.belief.min(initial=0) < 0:
            residual_spread.discount(stack.data, known.instance, known.belief, counts, work)
        return np.maximum(counts, 0, out=counts) / stack.data.per_root[known.instance, None]

    def _capped(self, stack: Stack, known: Known, caps: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        rows, inverse = _distinct_rows(known.instance, np.column_stack([known.belief, caps, wanted]))
        keys, worlds = derive_each(self.key, _WORLDS), stack.data.per_root.clip(_FEWEST_WORLDS, _MOST_WORLDS)
        out, parts = wanted[rows], (known.instance[rows], keys, worlds, known.belief[rows], caps[rows])
        residual_spread.capped_spreads(self._leaving, *parts, out, Work.fitting(stack.data))
        return out[inverse] - wanted

    def any_gain(self, stack: Stack, known: Known, mask: np.ndarray, thresholds: np.ndarray, out: np.ndarray) -> None:
        """A seed that is not reached yet gains at least itself."""
        least = stack.mean_outcomes[known.instance] * (1 - self._by_item(known, known.belief)) * mask
        out &= (least > thresholds[:, None]).any(axis=1)

    def element_gains(self, stack: Stack, known: Known, scale: np.ndarray, out: np.ndarray) -> None:
        size = self.belief_size()
        chances = np.zeros((len(out), size, size), np.float32)
        residual_spread.add_chances(
            stack.data, known.instance, known.belief, self.nodes, chances, Work.fitting(stack.data)
        )
        out[:, :, :size] += self._by_item(known, chances) * (scale * stack.mean_outcomes[known.instance])[:, :, None]

    def largest_gains(self, stack: Stack) -> np.ndarray:
        holders = np.take_along_axis(np.diff(stack.data.starts), self.node, axis=1)
        return stack.mean_outcomes * (1 + holders / stack.data.per_root[:, None])

    def _by_item(self, known: Known, by_node: np.ndarray) -> np.ndarray:
        return by_node[np.arange(len(by_node))[:, None], self.node[known.instance]]

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if not name.startswith("_")}

    def __setstate__(self, arrays: dict[str, Any]) -> None:
        vars(self).update({name: frozen(array) for name, array in arrays.items()})


def _distinct_rows(instance: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The index of the first of each distinct row, and for each row its place among those."""
    if len(rows) < 2:
        return np.arange(len(rows)), np.arange(len(rows))
    bits = np.packbits(rows, axis=1) if rows.dtype == bool else rows.view(np.uint8)
    whole = np.hstack([instance[:, None].view(np.uint8), bits])
    _, first, inverse = np.unique(whole.view(f"V{whole.shape[1]}")[:, 0], return_index=True, return_inverse=True)
    return first, inverse


def _list_cascades(leaving: Arcs, graph: int, packed: bytes, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Each set of nodes that can be reached once a seed accepts, as packed bits, and its chance."""
    starts, before = leaving.starts[graph], int.from_bytes(packed, "little")
    first = 0 if seed == NO_ITEM else 1 << seed & ~before
    # The chance of each pair of sets: the reached nodes, and those of them whose arcs are still to be tossed.
    going: dict[tuple[int, int], float] = {(before | first, first): 1.0}
    ended: dict[int, float] = defaultdict(float)
    while going:
        current, going = going, defaultdict(float)
        for (reached, fresh), chance in current.items():
            if not fresh:
                ended[reached] += chance
                continue
            node, ways = fresh.bit_length() - 1, [(0, chance)]
            arcs = slice(starts[node], starts[node + 1])
            for end, p in zip(leaving.ends[graph, arcs].tolist(), leaving.chances[graph, arcs].tolist(), strict=True):
                if p and not reached >> end & 1:
                    missed = [(new, q * (1 - p)) for new, q in ways if p < 1]
                    ways = missed + [(new | 1 << end, q * p) for new, q in ways]
                    WAYS.check(len(ways) + len(going) + len(ended), "A cascade, listed only in part,")
            for new, q in ways:
                going[reached | new, fresh ^ 1 << node | new] += q
    sets = b"".join(reached.to_bytes(len(packed), "little") for reached in ended)
    return np.frombuffer(sets, np.uint8).reshape(len(ended), -1), np.array(list(ended.values()))


class Cascade(CompiledModel):
    """What `Problem(observe="cascade")` makes of seeds that accept independently, and their graph."""

    kind = CascadePosterior.kind
    falling_gains = shows_value = True
    news = "reached"

    def __init__(self, seeds: CompiledModel, graph: CompiledObjective) -> None:
        if not isinstance(graph, Influence):
            raise InputError(f'observe="cascade" needs the influence objective, and this problem has {graph.kind}.')
        if not isinstance(seeds, Independent):
            raise InputError(f'observe="cascade" needs seeds that accept independently, not outcomes of {seeds.kind}.')
        self.seeds, self.graph, self.table = seeds, graph, seeds.table
        self.posterior = CascadePosterior.of(graph.nodes, graph.edges[None], graph._node, np.array([graph.seed]))

    def to_file(self) -> Any:
        return self.seeds.to_file()

    def pack(self, objective: CompiledObjective, picks: int) -> tuple[Any, int]:
        assert isinstance(self.posterior, CascadePosterior)
        return self.posterior.draw_sets(self.graph.edges[None], self.graph._per_root), 0

    def known_value(self, objective: CompiledObjective, x: np.ndarray) -> float:
        return float(len(np.unique(self.graph._node[x > 0])))

    def unobserved(self, installed: Iterable[tuple[int, float]]) -> dict[str, Any]:
        """The cascades of installed seeds are over, so the arcs out of them go."""
        graph = self.graph
        spent = np.isin(graph.edges[:, 0], graph._node[[item for item, x in installed if x]])
        if not spent.any():
            return {}
        return {"objective": Influence(graph.nodes, graph.edges[~spent], graph.samples, graph.seed, graph.accuracy)}
