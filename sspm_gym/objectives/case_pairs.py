"""The formulas of diagnosis: how much weight lies on pairs of open cases from different classes.

A case is open until a result rules it out or confirms its class. The memory holds f, and then a bit for each case
that is no longer open. Cases are sorted by class, so one pass over the open ones weighs all their pairs.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from sspm_gym.objectives.kernels import Rows, implement
from sspm_gym.utils.compiled import count_bits, helper, kernel, natural

# So many bits make a whole number that a float64 holds exactly.
_BITS = 52
# While any pair is left, f stays this far below 1, so that rare cases do not slip under a target's tolerance.
_LEAST_LEFT = 2e-9
# Gains are summed for so many tests at a time, so that the sums stay in the processor's cache.
_BLOCK = 128
_CASE = np.dtype(
    [
        ("weight", np.float64),  # scaled so that all pairs together weigh 1
        ("own", np.float64),  # the weight again if the case must be confirmed, which pairs it with itself; else 0
        ("group", np.int64),  # its class
        ("confirm", np.int32),  # the test that confirms it, or -1
        ("row", np.int32),  # its place in the table
    ]
)


class Cases(NamedTuple):
    values: np.ndarray  # (I, n, atoms): each test's results
    atoms: np.ndarray  # (I, cases, n) uint16: which of them each case shows
    cases: np.ndarray  # (I, cases) of _CASE
    possible: np.ndarray  # (I, words): a bit for each case whose weight is not 0

    def knows_chances(self) -> None:
        """The open cases give the chance of each result, so the loops below read no table of chances."""

    def gain_rows(self, rows: Rows, items: np.ndarray, out: np.ndarray) -> None:
        _gain_rows(self, rows.instance, rows.memory, rows.cap, items, *self._scratch(min(items.shape[1], _BLOCK)), out)

    def any_gain_rows(self, rows: Rows, mask: np.ndarray, thresholds: np.ndarray, out: np.ndarray) -> None:
        _any_gain_rows(self, rows.instance, rows.memory, mask, out)

    def split_rows(self, rows: Rows, scale: np.ndarray, out: np.ndarray) -> None:
        _split_rows(self, rows.instance, rows.memory, scale, *self._scratch(self.atoms.shape[2]), out)

    def _scratch(self, tests: int) -> tuple[np.ndarray, np.ndarray]:
        return np.empty(self.atoms.shape[1], np.int64), np.zeros((2, tests, self.values.shape[2]))


def memory_size(n_cases: int) -> int:
    return 1 + -(-n_cases // _BITS)


def pack_cases(values: Any, atoms: Any, weights: Any, classes: Any, confirm: Any) -> Cases:
    """From stacks in the table's order. `weights`, `classes` and `confirm` are (I, cases)."""
    count, size = weights.shape
    order = np.argsort(classes, axis=1, kind="stable")
    cases, place = np.zeros((count, size), _CASE), (np.arange(count)[:, None], order)
    cases["weight"], cases["group"], cases["confirm"] = weights[place], classes[place], confirm[place]
    cases["own"], cases["row"] = cases["weight"] * (cases["confirm"] >= 0), order
    possible = np.zeros((count, memory_size(size) - 1), np.int64)
    data = Cases(values, np.ascontiguousarray(atoms[place], np.uint16), cases, possible)
    _normalise(cases, possible)
    return data


class _Sums(NamedTuple):
    """Of the cases met so far: the weight of the earlier classes, of the last one, and of all pairs."""

    earlier: float
    last: float
    pairs: float
    group: int


@helper
def _with(sums: _Sums, case: Any) -> _Sums:
    new, weight = case["group"] != sums.group, case["weight"]
    earlier, last = (sums.earlier + sums.last, 0.0) if new else (sums.earlier, sums.last)
    return _Sums(earlier, last + weight, sums.pairs + weight * (earlier + case["own"]), case["group"])


@kernel
def _normalise(cases: Any, possible: Any) -> None:
    for instance in range(len(cases)):
        sums = _Sums(0.0, 0.0, 0.0, -1)
        for case in cases[instance]:
            sums = _with(sums, case)
        for index in range(cases.shape[1]):
            case = cases[instance, index]
            possible[instance, index // _BITS] |= np.int64(case["weight"] > 0) << index % _BITS
            case["weight"] /= np.sqrt(sums.pairs)
            case["own"] /= np.sqrt(sums.pairs)


@helper
def _open_bits(data: Cases, instance: int, memory: Any, word: int) -> int:
    return data.possible[instance, word] & ~np.int64(memory[word + 1])


@helper
def _lowest(word: int, bits: int) -> int:
    return natural(word * _BITS + count_bits(np.uint64((bits & -bits) - 1)))


@helper
def _atom(data: Cases, instance: int, item: int, x: float) -> int:
    values, nearest = data.values[instance, item], 0
    for atom in range(1, len(values)):
        nearest = atom if abs(values[atom] - x) < abs(values[nearest] - x) else nearest
    return nearest


@helper
def _value(sums: _Sums) -> float:
    """f, from the sums over the open cases."""
    return max(1 - max(sums.pairs, _LEAST_LEFT), 0.0) if sums.pairs else 1.0


@helper
def _rise(data: Cases, instance: int, memory: Any, item: int, x: float, commit: bool) -> float:
    atom, sums, closed = _atom(data, instance, item, x), _Sums(0.0, 0.0, 0.0, -1), 0
    for word in range(data.possible.shape[1]):
        bits = before = _open_bits(data, instance, memory, word)
        after = 0
        while bits:
            index = _lowest(word, bits)
            stays = (data.atoms[instance, index, item] == atom) & (data.cases[instance, index]["confirm"] != item)
            after |= bits & -bits & -np.int64(stays)
            bits &= bits - 1
        closed |= before ^ after
        if commit:
            memory[word + 1] += before ^ after
        while after:
            sums = _with(sums, data.cases[instance, _lowest(word, after)])
            after &= after - 1
    if not closed:
        return 0.0
    value = _value(sums)
    rise = value - memory[0]
    if commit:
        memory[0] = value
    return rise


@helper
def _split(data: Cases, instance: int, memory: Any, item: int, x: float, p: float, out: Any) -> None:
    """Each end of a pair gets half of it. A pass upwards finds the ends in the later class, one downwards the rest."""
    atom, size = _atom(data, instance, item, x), data.cases.shape[1]
    for downwards in range(2):
        before = after = _Sums(0.0, 0.0, 0.0, -1)
        for step in range(size):
            index = size - 1 - step if downwards else step
            if _open_bits(data, instance, memory, index // _BITS) >> index % _BITS & 1:
                case = data.cases[instance, index]
                before = _with(before, case)
                cut = before.earlier + case["own"]
                if data.atoms[instance, index, item] == atom and case["confirm"] != item:
                    after = _with(after, case)
                    cut -= after.earlier + case["own"]
                out[case["row"]] += p * case["weight"] * max(cut, 0.0) / 2


implement(Cases, _rise, _split)


@kernel
def reopen(data: Cases, instances: Any, memories: Any, rows: Any, ruled_out: Any, seen: Any, changes: Any) -> None:
    """Rewrite the memory of `rows` from `ruled_out` (B, cases in table order), and put the change in f in `changes`."""
    for row in rows:
        cases, memory, sums = data.cases[instances[row]], memories[row], _Sums(0.0, 0.0, 0.0, -1)
        for word in range(data.possible.shape[1]):
            bits, memory[word + 1] = data.possible[instances[row], word], 0.0
            while bits:
                case = cases[_lowest(word, bits)]
                if ruled_out[row, case["row"]] or (case["confirm"] >= 0 and not np.isnan(seen[row, case["confirm"]])):
                    memory[word + 1] += bits & -bits
                else:
                    sums = _with(sums, case)
                bits &= bits - 1
        changes[row], memory[0] = _value(sums) - memory[0], _value(sums)


@helper
def _list_open(data: Cases, instance: int, memory: Any, listed: Any) -> int:
    """Write the open cases to `listed`, and return how many there are. Once f is 1, that is 0."""
    count = 0
    for word in range(data.possible.shape[1] if memory[0] < 1 else 0):
        bits = _open_bits(data, instance, memory, word)
        while bits:
            listed[count], count = _lowest(word, bits), count + 1
            bits &= bits - 1
    return count


@helper
def _class_end(cases: Any, listed: Any, start: int) -> int:
    stop = start + 1
    while stop < len(listed) and cases[listed[stop]]["group"] == cases[listed[start]]["group"]:
        stop += 1
    return stop


@helper
def _fill(table: Any, value: float) -> None:
    flat = table.flat
    for index in range(table.size):
        flat[index] = value


@helper
def _gains(data: Cases, instance: int, listed: Any, cap: float, tests: Any, tables: Any, out: Any) -> None:
    """The gains of some tests. `tables` is all zeros before and after."""
    cases, masses, pairs = data.cases[instance], tables[0], tables[1]
    start, mass, left = 0, 0.0, 0.0
    # The sums for a result and for all cases take the same steps, so a test that splits nothing gains exactly 0.
    while start < len(listed):
        stop = _class_end(cases, listed, start)
        for index in listed[start:stop]:
            weight, own, shows = cases[index]["weight"], cases[index]["own"], data.atoms[instance, index]
            left, confirm = left + weight * (mass + own), cases[index]["confirm"]
            for column in range(len(tests)):
                atom = shows[natural(tests[column])]
                pairs[column, atom] += weight * (masses[column, atom] + own * (tests[column] != confirm))
        for index in listed[start:stop]:
            weight, shows = cases[index]["weight"], data.atoms[instance, index]
            mass += weight
            for column in range(len(tests)):
                masses[column, shows[natural(tests[column])]] += weight
        start = stop
    cap = cap if cap < left - 1e-15 else np.inf
    # With far fewer cases than results, only the results that they show are visited.
    few = 4 * len(listed) < masses.shape[1]
    for column in range(len(tests)):
        gain = 0.0
        for place in range(len(listed) if few else masses.shape[1]):
            atom = natural(data.atoms[instance, natural(listed[place]), natural(tests[column])] if few else place)
            gain += masses[column, atom] * min(left - pairs[column, atom], cap)
            masses[column, atom], pairs[column, atom] = 0.0, 0.0
        out[column] = gain / mass if out[column] != 0 and gain > 0 else 0.0


@kernel
def _gain_rows(
    data: Cases, instances: Any, memories: Any, caps: Any, items: Any, room: Any, tables: Any, out: Any
) -> None:
    for row in range(len(out)):
        instance, tests = instances[row], items[row if len(items) > 1 else 0]
        listed = room[: _list_open(data, instance, memories[row], room)]
        for start in range(0, len(tests), _BLOCK):
            _gains(data, instance, listed, caps[row], tests[start : start + _BLOCK], tables, out[row, start:])


@helper
def _may_confirm(data: Cases, instance: int, memory: Any, mask: Any) -> bool:
    """Whether the test that confirms the first open case is allowed, which saves a look at all the others."""
    for word in range(data.possible.shape[1]):
        bits = _open_bits(data, instance, memory, word)
        if bits:
            test = data.cases[instance, _lowest(word, bits)]["confirm"]
            return test >= 0 and mask[test] != 0
    return False


@helper
def _tells(data: Cases, instance: int, memory: Any, item: int) -> bool:
    """Whether the test confirms an open case, or two of them differ in it."""
    first = np.int64(-1)
    for word in range(data.possible.shape[1]):
        bits = _open_bits(data, instance, memory, word)
        while bits:
            index = _lowest(word, bits)
            atom = np.int64(data.atoms[instance, index, item])
            if data.cases[instance, index]["confirm"] == item or (first >= 0 and atom != first):
                return True
            first, bits = atom, bits & (bits - 1)
    return False


@kernel
def _any_gain_rows(data: Cases, instances: Any, memories: Any, mask: Any, out: Any) -> None:
    for row in range(len(out)):
        item = 0 if out[row] and memories[row, 0] < 1 else mask.shape[1]
        if item == 0 and _may_confirm(data, instances[row], memories[row], mask[row]):
            continue
        while item < mask.shape[1] and not (mask[row, item] and _tells(data, instances[row], memories[row], item)):
            item += 1
        out[row] = item < mask.shape[1]


@helper
def _tally(data: Cases, instance: int, listed: Any, masses: Any) -> float:
    """Set `masses` (n, atoms) to the weight of the listed cases that show each result. Return the weight of all."""
    _fill(masses, 0.0)
    mass = 0.0
    for index in listed:
        weight, shows = data.cases[instance, index]["weight"], data.atoms[instance, index]
        mass += weight
        for item in range(len(shows)):
            masses[item, shows[item]] += weight
    return mass


@kernel
def _split_rows(data: Cases, instances: Any, memories: Any, scale: Any, room: Any, tables: Any, out: Any) -> None:
    masses, alike = tables[0], tables[1]
    for row in range(len(out)):
        instance = instances[row]
        cases, listed = data.cases[instance], room[: _list_open(data, instance, memories[row], room)]
        start, mass = 0, _tally(data, instance, listed, masses)
        while start < len(listed):
            stop = _class_end(cases, listed, start)
            others = mass - _tally(data, instance, listed[start:stop], alike)
            for index in listed[start:stop]:
                case, shows = cases[index], data.atoms[instance, index]
                before = others / 2 + case["own"]
                for item in range(len(shows)):
                    same = masses[item, shows[item]]
                    after = (same - alike[item, shows[item]]) / 2 + case["own"] * (case["confirm"] != item)
                    cut = max(before - same / mass * after, 0.0)
                    out[row, item, case["row"]] += scale[row, item] * case["weight"] * cut
            start = stop
