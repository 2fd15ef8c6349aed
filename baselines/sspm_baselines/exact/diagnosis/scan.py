"""The sizes of the parts into which each test splits a set, for all tests at once.

A case's *rank* under a test is the number of earlier cases of the set that show the same result. Bounds and scores
are sums over ranks. The loops run along the tests, on bytes, so one vector instruction serves up to 64 tests.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from sspm_baselines.exact.diagnosis.table import Table
from sspm_gym.utils.compiled import helper, natural

_BYTE, _BLOCK = 255, 64


class Scan(NamedTuple):
    """The first three hold a sum for each test. The others are scratch."""

    parts: np.ndarray  # the cases of rank 0
    deep: np.ndarray  # those of a rank from `level` on, plus those of the rank `special`
    pairs: np.ndarray  # the sum of the ranks, which is the number of pairs of cases that stay together
    counts: np.ndarray
    block: np.ndarray


def new_scan(table: Table) -> Scan:
    n = len(table.costs) * table.scanned
    parts, deep = np.zeros((2, n), np.uint16)
    return Scan(parts, deep, np.zeros(n, np.uint32), np.zeros(n, np.uint8), np.zeros((_BLOCK, _BYTE + 1), np.uint16))


@helper
def _clear(array: Any) -> None:
    for index in range(len(array)):
        array[index] = 0


@helper
def _by_pairs(results: Any, members: Any, level: Any, special: Any, scan: Scan) -> None:
    """Compare each case with the earlier ones: for few cases."""
    parts, deep, pairs, ranks = scan.parts, scan.deep, scan.pairs, scan.counts
    for place in range(len(members)):
        own = results[natural(members[place])]
        for earlier in range(0, place - 1, 2):
            first, second = results[natural(members[earlier])], results[natural(members[earlier + 1])]
            for test in range(len(own)):
                ranks[test] += np.uint8(own[test] == first[test]) + np.uint8(own[test] == second[test])
        last, odd = results[natural(members[max(place - 1, 0)])], np.uint8(place & 1)
        for test in range(len(own)):
            rank, ranks[test] = np.uint8(ranks[test] + (np.uint8(own[test] == last[test]) & odd)), 0
            parts[test] += np.uint8(rank == 0)
            deep[test] += np.uint8(rank >= level) + np.uint8(rank == special)
            pairs[test] += rank


@helper
def _by_results(results: Any, members: Any, n_results: int, level: Any, special: Any, scan: Scan) -> None:
    """Count the cases that show each result: for few results."""
    parts, deep, pairs, counts = scan.parts, scan.deep, scan.pairs, scan.counts
    for result in range(n_results):
        shown = np.uint8(result)
        for place in range(0, len(members) - 1, 2):
            first, second = results[natural(members[place])], results[natural(members[place + 1])]
            for test in range(len(first)):
                counts[test] += np.uint8(first[test] == shown) + np.uint8(second[test] == shown)
        last, odd = results[natural(members[-1])], np.uint8(len(members) & 1)
        for test in range(len(last)):
            count, counts[test] = np.uint8(counts[test] + (np.uint8(last[test] == shown) & odd)), 0
            parts[test] += np.uint8(count > 0)
            deep[test] += np.uint8(max(count, level) - level) + np.uint8(count > special)
            pairs[test] += np.uint16(count * np.uint8(count - 1)) >> 1


@helper
def _by_blocks(results: Any, members: Any, n_results: int, level: int, special: int, scan: Scan) -> None:
    """A histogram for each test, for as many tests at a time as the fastest cache holds: for many cases."""
    for start in range(0, results.shape[1], _BLOCK):
        size = min(_BLOCK, results.shape[1] - start)
        for member in members:
            shows = results[natural(member), start:]
            for offset in range(size):
                scan.block[offset, shows[offset]] += 1
        for offset in range(size):
            parts = deep = pairs = np.int64(0)
            for result in range(n_results):
                count, scan.block[offset, result] = np.int64(scan.block[offset, result]), 0
                parts += count > 0
                deep += (count - level) * (count > level) + (count > special) * (special >= 0)
                pairs += count * (count - 1) >> 1
            scan.parts[start + offset], scan.deep[start + offset], scan.pairs[start + offset] = parts, deep, pairs


@helper
def scan_tests(table: Table, members: Any, level: int, special: int, scan: Scan) -> int:
    """Fill in the sums, where `special` may be -1 for no rank. Return the work, in reads of one entry of the table."""
    size, n = len(members), len(scan.parts)
    if size > _BYTE:
        _by_blocks(table.results, members, table.n_results, level, special, scan)
        return size * n // 4
    _clear(scan.parts)
    _clear(scan.deep)
    _clear(scan.pairs)
    if size <= 2 * table.n_results:
        _by_pairs(table.results, members, np.uint8(min(level, _BYTE)), np.uint8(special), scan)
    else:
        _by_results(table.results, members, table.n_results, np.uint8(min(level, _BYTE)), np.uint8(special), scan)
    return n * (64 + size * (12 + min(size // 2, table.n_results))) // 400
