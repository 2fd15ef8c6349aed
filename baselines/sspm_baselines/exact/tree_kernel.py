"""Branch and bound over decision trees, compiled.

The recursion. A node is a history of picks and outcomes, and W(node) is the most that can still be gained from it:

    W(node) = max_c Q(c),    Q(c) = gain(c) + Σ_x p_x W(the child where c showed x).

Here c runs over classes of identical items, so copies are counted and not listed. The search goes depth first,
takes the classes in falling order of gain, and takes a pick's outcomes (its atoms) in the table's order, 0 first.

The floor. A parent needs a child's W only if it exceeds the child's `floor`: the value below which the pick cannot
beat the best one so far, even if its other outcomes meet their bounds. So an answer above the floor is exact, and
any other is an upper bound, at which the parent drops the pick.

The bounds. Both follow from submodularity with independent outcomes, where a gain can only fall.
  1. W is at most the sum of the largest gains, one for each turn left.
  2. W after any outcome of a pick is at most W after its outcome 0, which uses the turn and adds nothing.

The memo. Its key hashes what is left, and not the history: the turns, and each independent part of the problem that
can still gain. Parts are summed, so histories that differ by a swap of like parts share an entry. An entry holds
an exact W or an upper bound.

The loop. The stack is explicit, so the search can stop after any number of steps and go on later. `_open` sets a
node up, or answers it from a bound or the memo. `_next_pick` finds a class worth trying, `_descend` plays one of
its outcomes, and `_ascend` takes in the answer. `_close` stores a node that has no class left to try. Row 0 of the
stack is a stand-in parent, and the root is row 1.

The modes. OPTIMAL is the above. GREEDY tries only the best gain at each node, which gives greedy's exact value.
EVERY_ROOT_PICK prunes nothing at the root, so that every Q there is exact.
"""

from typing import Any, NamedTuple

import numpy as np

from sspm_baselines.utils.ties import rounded
from sspm_gym.engine.batch import REMAINING, TAKEN, BatchState
from sspm_gym.objectives.kernels import expected_gain, rise
from sspm_gym.utils.compiled import copy_into, helper, kernel
from sspm_gym.utils.draws import derive

ROOT = 1
OPTIMAL, GREEDY, EVERY_ROOT_PICK = range(3)
# The counters: the depth reached, the rows solved, and the entries in the memo.
DEPTH, SOLVED, ENTRIES = range(3)
_PROBES = 8

NODE = np.dtype(
    [
        ("turns", np.int64),  # picks left
        ("slot", np.int64),  # the row of `Stack.memories` to read: an outcome of 0 shares its parent's
        ("live", np.int64),  # how many classes can still gain
        ("key", np.int64),  # in the memo
        ("place", np.int64),  # the pick being tried, as a place in `Stack.order`
        ("atom", np.int64),  # its outcome being tried, or -1 between picks
        ("choice", np.int64),  # the best class so far
        ("undo", np.int64),  # the history of the pick's part, before the pick
        ("floor", np.float64),  # W matters only above this
        ("best", np.float64),  # the largest exact Q so far
        ("above", np.float64),  # the largest bound on the Q of a dropped pick
        ("top", np.float64),  # the sum of the `turns` largest gains
        ("rest", np.float64),  # the same for one turn fewer
        ("sum", np.float64),  # the pick's Q, over the outcomes tried
        ("mass", np.float64),  # the chance of its other outcomes
        ("cap", np.float64),  # a bound on W after each of those
    ]
)
# The lowest bit of a key tells an exact value from an upper bound.
ENTRY = np.dtype([("key", np.int64), ("value", np.float64)])


class Classes(NamedTuple):
    """The classes of identical items. A search never changes these."""

    of_item: np.ndarray  # (items,)
    members: np.ndarray  # (items,): the items, by class
    starts: np.ndarray  # (classes + 1,): where each class begins in `members`, and where the last one ends
    item: np.ndarray  # (classes,): an item that stands for the class
    code: np.ndarray  # (classes,): equal for classes that play the same role in like parts
    part: np.ndarray  # (classes,): the independent part of the problem that it lies in
    group: np.ndarray  # (classes,): its group in the constraint


class Supply(NamedTuple):
    """What may still be picked at the current node."""

    left: np.ndarray  # (classes,): copies not yet picked
    room: np.ndarray  # (groups,): picks that the group still allows
    binding: np.ndarray  # (groups,): whether its limit can ever stop a pick


class Parts(NamedTuple):
    """The independent parts of the problem, as the memo's key sees them. Each array is (parts,)."""

    kind: np.ndarray  # equal for parts that start alike
    history: np.ndarray  # a code of the kind and of the outcomes above 0, at the current node
    marks: np.ndarray  # scratch for `_key`


class Stack(NamedTuple):
    """The path from the root to the current node, with a row for each depth."""

    nodes: np.ndarray  # (depths,) of NODE
    memories: np.ndarray  # (depths, memory size): the objective's memory
    gains: np.ndarray  # (depths, classes)
    order: np.ndarray  # (depths, classes): the classes that can still gain, best first
    twins: np.ndarray  # (depths, classes), by place in `order`: equal for picks that are the same up to symmetry


class Tree(NamedTuple):
    """All that a search reads and writes, but for the objective's data and the memo."""

    values: np.ndarray  # (1, items, atoms): the outcome table
    probs: np.ndarray
    classes: Classes
    supply: Supply
    parts: Parts
    stack: Stack
    q: np.ndarray  # (classes,): Q at the root, or a bound on it
    counters: np.ndarray  # indexed by DEPTH, SOLVED and ENTRIES


@kernel
def _outcome_code(code: int, x: float) -> np.int64:
    return derive(code, int(x * 2.0**62))


@helper
def _slot(memo: Any, key: int) -> int:
    """Where the key is or would go. In a crowded memo that may be another key's place."""
    for probe in range(_PROBES):
        slot = ((key >> 1) + probe) & (len(memo) - 1)
        if memo[slot]["key"] | 1 == key | 1 or memo[slot]["key"] == 0:
            break
    return slot


@kernel
def rehash(old: Any, new: Any) -> None:
    for entry in old:
        if entry["key"]:
            slot = _slot(new, entry["key"])
            new[slot]["key"], new[slot]["value"] = entry["key"], entry["value"]


@helper
def _copies(tree: Tree, each: int, turns: int) -> int:
    return min(tree.supply.left[each], tree.supply.room[tree.classes.group[each]], turns)


@helper
def _key(tree: Tree, depth: int) -> int:
    """A code of what is left: the turns, and each part that can still gain. Parts add up, in any order."""
    classes, parts, stack = tree.classes, tree.parts, tree.stack
    node, order = stack.nodes[depth], stack.order[depth]
    turns, key = node["turns"], node["turns"]
    for each in order[: node["live"]]:
        parts.marks[classes.part[each]] = parts.history[classes.part[each]]
    for each in order[: node["live"]]:
        room = min(tree.supply.room[classes.group[each]], turns)
        parts.marks[classes.part[each]] += classes.code[each] * (_copies(tree, each, turns) + (room << 21))
    for place in range(node["live"]):
        stack.twins[depth, place] = parts.marks[classes.part[order[place]]] + classes.code[order[place]]
    for each in order[: node["live"]]:
        if parts.marks[classes.part[each]]:
            key += derive(parts.marks[classes.part[each]], 0)
            parts.marks[classes.part[each]] = 0
    return derive(key, 1) & ~1


@helper
def _beats(value: float, other: float, depth: int) -> bool:
    """Only the root's pick is played. There rounding error, which varies by processor, must not settle a tie."""
    return rounded(value) > rounded(other) if depth == ROOT else value > other


@helper
def _rank_gains(data: Any, tree: Tree, mode: int, depth: int, changed: bool) -> None:
    """Fill in the node's gains and its order. With one turn left only the best matters, so be lazy."""
    stack = tree.stack
    node, live = stack.nodes[depth], 0
    gains, order, memory = stack.gains[depth], stack.order[depth], stack.memories[node["slot"]]
    last, keep_all = node["turns"] == 1 and depth > ROOT, mode == EVERY_ROOT_PICK and depth == ROOT
    for each in stack.order[depth - 1, : stack.nodes[depth - 1]["live"]]:
        gain = stack.gains[depth - 1, each]
        if last and live and gain <= gains[order[0]]:
            break
        if not _copies(tree, each, 1):
            continue
        if changed:
            gain = expected_gain(data, tree.values, tree.probs, 0, memory, tree.classes.item[each])
        if gain > 0 or keep_all:
            gains[each], place = gain, live
            while place and _beats(gain, gains[order[place - 1]], depth):
                order[place] = order[place - 1]
                place -= 1
            order[place], live = each, live + 1
    node["live"] = live


@helper
def _open(data: Any, tree: Tree, memo: Any, mode: int, depth: int, changed: bool) -> float:
    """Set a node up. Return its answer if that needs no branching, else -1."""
    node = tree.stack.nodes[depth]
    if node["turns"] == 0:
        return 0.0
    _rank_gains(data, tree, mode, depth, changed)
    top, rest, turns = 0.0, 0.0, node["turns"]
    for each in tree.stack.order[depth, : node["live"]]:
        copies, gain = _copies(tree, each, turns), tree.stack.gains[depth, each]
        top, turns = top + copies * gain, turns - copies
        rest = top - gain if turns == 0 else top
        if turns == 0:
            break
    if depth > ROOT and (node["turns"] == 1 or top <= max(node["floor"], 0.0)):
        return top
    node["key"] = _key(tree, depth)
    entry = memo[_slot(memo, node["key"])]
    if depth > ROOT and entry["key"] & ~1 == node["key"] and (entry["key"] & 1 or entry["value"] <= node["floor"]):
        return entry["value"]
    node["top"], node["rest"], node["best"], node["above"] = top, rest, -1.0, 0.0
    node["place"], node["atom"], node["choice"] = -1, -1, -1
    return -1.0


@helper
def _target(node: Any, mode: int, depth: int) -> float:
    """The value that a pick must beat to matter."""
    if mode == GREEDY or (mode == EVERY_ROOT_PICK and depth == ROOT):
        return -np.inf
    return max(node["floor"], node["best"])


@helper
def _next_pick(tree: Tree, mode: int, depth: int) -> bool:
    """Move on to the next class that might beat the target."""
    stack = tree.stack
    node, order, gains = stack.nodes[depth], stack.order[depth], stack.gains[depth]
    place = node["place"] + 1
    if mode == GREEDY:
        if place:
            return False
        for other in range(1, node["live"]):
            if rounded(gains[order[other]]) < rounded(gains[order[0]]):
                break
            place = other if order[other] < order[place] else place
    while mode != GREEDY and 0 < place < node["live"] and stack.twins[depth, place] == stack.twins[depth, place - 1]:
        if depth == ROOT:
            tree.q[order[place]] = tree.q[order[place - 1]]
        place += 1
    if place >= node["live"]:
        return False
    gain = gains[order[place]]
    cap = min(node["top"] - gain, node["rest"])
    if gain + cap <= _target(node, mode, depth):
        node["above"] = max(node["above"], gain + cap)
        return False
    node["place"], node["atom"], node["sum"], node["mass"], node["cap"] = place, 0, gain, 1.0, cap
    return True


@helper
def _descend(data: Any, tree: Tree, memo: Any, mode: int, depth: int) -> float:
    """Play the node's current pick and outcome, and open the child."""
    classes, supply, parts, stack = tree.classes, tree.supply, tree.parts, tree.stack
    node, child = stack.nodes[depth], stack.nodes[depth + 1]
    each = stack.order[depth, node["place"]]
    item, part = classes.item[each], classes.part[each]
    x, p = tree.values[0, item, node["atom"]], tree.probs[0, item, node["atom"]]
    supply.left[each] -= 1
    supply.room[classes.group[each]] -= 1
    node["undo"], child["slot"], child["turns"] = parts.history[part], node["slot"], node["turns"] - 1
    if x > 0 and child["turns"]:
        parts.history[part] += _outcome_code(classes.code[each], x)
        child["slot"] = depth + 1
        copy_into(stack.memories[depth + 1], stack.memories[node["slot"]])
        rise(data, 0, stack.memories[depth + 1], item, x, True)
    child["floor"] = (_target(node, mode, depth) - node["sum"] - max(node["mass"] - p, 0.0) * node["cap"]) / p
    return _open(data, tree, memo, mode, depth + 1, x > 0)


@helper
def _ascend(tree: Tree, mode: int, depth: int, answer: float) -> None:
    """Take back the node's current pick, and take in the child's answer."""
    classes, supply, stack = tree.classes, tree.supply, tree.stack
    node = stack.nodes[depth]
    each = stack.order[depth, node["place"]]
    item, atom = classes.item[each], node["atom"]
    supply.left[each] += 1
    supply.room[classes.group[each]] += 1
    tree.parts.history[classes.part[each]] = node["undo"]
    node["sum"] += tree.probs[0, item, atom] * answer
    node["mass"] = max(node["mass"] - tree.probs[0, item, atom], 0.0)
    if tree.values[0, item, atom] == 0:
        node["cap"] = min(node["cap"], answer)
    exact, atom = answer > stack.nodes[depth + 1]["floor"], atom + 1
    last = atom == tree.probs.shape[2] or tree.probs[0, item, atom] == 0
    bound = node["sum"] + (0.0 if last else node["mass"] * node["cap"])
    if depth == ROOT:
        tree.q[each] = bound
    node["atom"] = -1
    if exact and last:
        if _beats(bound, node["best"], depth):
            node["choice"] = each
        node["best"] = max(node["best"], bound)
    elif exact and bound > _target(node, mode, depth):
        node["atom"] = atom
    else:
        node["above"] = max(node["above"], bound)


@helper
def _close(tree: Tree, memo: Any, depth: int) -> float:
    node = tree.stack.nodes[depth]
    exact = node["best"] > node["floor"] or node["best"] >= node["above"]
    answer = node["best"] if exact else min(node["above"], node["floor"])
    entry = memo[_slot(memo, node["key"])]
    tree.counters[ENTRIES] += entry["key"] == 0
    entry["key"], entry["value"] = node["key"] + exact, max(answer, 0.0)
    return entry["value"]


@helper
def _set_root(tree: Tree, batch: BatchState, row: int) -> None:
    """Make the root the position of one episode. The work grows with its picks, and not with the items."""
    classes, supply, parts, stack = tree.classes, tree.supply, tree.parts, tree.stack
    taken, root = batch.counts[row, TAKEN], stack.nodes[ROOT]
    for each in range(len(supply.left)):
        supply.left[each], tree.q[each] = classes.starts[each + 1] - classes.starts[each], np.inf
    for group in range(len(supply.room)):
        # A user's history may have overfilled a group.
        supply.room[group] = max(batch.room[row, group], 0) if supply.binding[group] else 2 * len(classes.of_item)
    copy_into(parts.history, parts.kind)
    copy_into(stack.memories[ROOT], batch.memory[row])
    for place in range(taken):
        each = classes.of_item[batch.picks[row, place]]
        supply.left[each] -= 1
        if batch.seen[row, place] > 0:
            parts.history[classes.part[each]] += _outcome_code(classes.code[each], batch.seen[row, place])
    root["turns"] = min(batch.counts[row, REMAINING], len(stack.nodes) - 2 - taken)
    root["slot"], root["floor"] = ROOT, -np.inf


@helper
def _chosen_item(tree: Tree, mask: Any) -> int:
    """The lowest allowed item of the root's best class, or of any class if none can gain."""
    classes = tree.classes
    each = tree.stack.nodes[ROOT]["choice"]
    if each >= 0:
        for item in classes.members[classes.starts[each] : classes.starts[each + 1]]:
            if mask[item]:
                return item
    for item in range(len(mask)):
        if mask[item]:
            return item
    return 0


@kernel
def search(data: Any, tree: Tree, memo: Any, mode: int, batch: BatchState, rows: Any, picks: Any, steps: int) -> bool:
    """Solve the batch's `rows` in turn, and put the best pick for each in `picks`.

    Go on from the counters (zeros to begin) for up to `steps` steps. True once the last row is solved.
    """
    depth, solved = tree.counters[DEPTH], tree.counters[SOLVED]
    while solved < len(rows):
        if depth == 0:
            depth = ROOT
            _set_root(tree, batch, rows[solved])
            _open(data, tree, memo, mode, depth, depth == ROOT)
        if steps == 0:
            break
        steps -= 1
        if tree.stack.nodes[depth]["atom"] >= 0 or _next_pick(tree, mode, depth):
            answer = _descend(data, tree, memo, mode, depth)
            if answer < 0:
                depth += 1
                continue
        elif depth == ROOT:
            picks[solved] = _chosen_item(tree, batch.mask[rows[solved]])
            depth, solved = 0, solved + 1
            continue
        else:
            answer = _close(tree, memo, depth)
            depth -= 1
        _ascend(tree, mode, depth, answer)
    tree.counters[DEPTH], tree.counters[SOLVED] = depth, solved
    return solved == len(rows)
