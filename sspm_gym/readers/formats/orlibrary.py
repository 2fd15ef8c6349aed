"""OR-Library's files: set covering (scp and rail), p-median (pmed) and warehouse location (cap)."""

import re
from itertools import chain, islice

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import shortest_path

from sspm_gym.errors import InputError
from sspm_gym.readers.formats.parsed import Distances
from sspm_gym.readers.tables.pairs import Pairs
from sspm_gym.readers.tables.size import check_size
from sspm_gym.readers.tables.source import Source
from sspm_gym.readers.tables.table import Items, Table
from sspm_gym.readers.tables.wording import count, numbered, quoted
from sspm_gym.utils.limits import CELLS, ELEMENTS, ENTRIES, ITEMS

_TWO_SIZES = re.compile(r"\s*(\d+)[ \t]+(\d+)[ \t]*\n")
_THREE_SIZES = re.compile(r"\s*(\d{1,9})[ \t]+(\d{1,9})[ \t]+(\d{1,9})[ \t]*\n")
_LINE = re.compile(r"\S.*")


class _Numbers:
    """The numbers of a file in order, whatever lines they are on."""

    def __init__(self, data: Source) -> None:
        CELLS.check(len(data.text[: 2**21].split()) * max(len(data.text) / 2**21, 1), data.where)
        self.data, self.words, self.place = data, data.text.split(), 0

    def take(self, size: int, what: str, least: int = 0, most: int = 2**62) -> list[int]:
        words = self._next(size, what)
        for offset, word in enumerate(words, self.place - size):
            if not (word.isdecimal() and len(word) < 19 and least <= int(word) <= most):
                wanted = "a whole number" + (f" from {least} to {most:,}" if most < 2**62 else "")
                raise self.error(offset, f"{quoted(word)} in {what} of this OR-Library file is not {wanted}.")
        return list(map(int, words))

    def amounts(self, size: int, what: str) -> list[float]:
        words = self._next(size, what)
        for offset, word in enumerate(words, self.place - size):
            if not re.fullmatch(r"(?:\d{1,30}\.?\d*|\.\d+)(?:[eE][-+]?0?\d\d?)?", word):
                raise self.error(offset, f"{quoted(word)} in {what} of this OR-Library file is no number from 0 up.")
        return list(map(float, words))

    def end(self, what: str) -> None:
        if self.place < len(self.words):
            raise self.error(self.place, f"numbers go on after the {what} that this OR-Library file declares.")

    def error(self, word: int, cause: str) -> InputError:
        ends = np.cumsum([len(line.split()) for line in self.data.text.split("\n")])
        return InputError(f"{self.data.where}, line {np.searchsorted(ends, word, 'right') + 1}: {cause}")

    def _next(self, size: int, what: str) -> list[str]:
        words = self.words[self.place : self.place + size]
        if len(words) < size:
            raise self.error(len(self.words) - 1, f"the OR-Library file is cut off in {what}.")
        self.place += size
        return words


def _first_lines(data: Source, most: int) -> list[list[str]]:
    return [line[0].split() for line in islice(_LINE.finditer(data.text), most)]


def _priced(data: Source, costs: list[float]) -> Items:
    labels = numbered(len(costs))
    table = Table(data.where, ["cost"], [np.array(costs)], labels, data.notes, "item")
    return Items(labels, table, np.arange(len(labels)))


def covering(data: Source) -> tuple[Items, Pairs] | None:
    """The items and pairs of a set covering file, or None if the text is not of that kind."""
    if not (sizes := _TWO_SIZES.match(data.text)):
        return None
    lines = _first_lines(data, 2000)[1:]
    if lines and all(len(line) == 2 for line in lines):
        return None
    is_rail = sum(line[1:2] == [str(len(line) - 2)] for line in lines) > 0.9 * len(lines)
    is_rail = is_rail and any(len(line) > 3 for line in lines)
    failure = None
    for by_item in (True, False) if is_rail else (False,):
        try:
            ELEMENTS.check(float(sizes[1]), data.where)
            ITEMS.check(float(sizes[2]), data.where)
            numbers = _Numbers(data)
            n_elements, n_items = numbers.take(2, "the sizes", 1, max(ELEMENTS.most, ITEMS.most))
            found = _lists(numbers, n_elements, n_items, by_item)
            data.note("In this OR-Library file, columns are items and rows are elements.")
            return found
        except InputError as error:
            failure = failure or error
    # With two cells on most lines it is a table of pairs, whose reader will say what is wrong.
    # And numbers that rise along every line are sets.
    is_sorted = all(np.all(np.diff(list(map(float, line))) > 0) for line in lines if all(map(str.isdecimal, line)))
    if sum(len(line) == 2 for line in lines) > len(lines) / 2 or failure is None or (is_sorted and len(lines) > 2):
        return None
    raise type(failure)(f"{failure} If each line is a set instead, add --across element.")


def _lists(numbers: _Numbers, n_elements: int, n_items: int, by_item: bool) -> tuple[Items, Pairs]:
    """A rail file has a cost and a list for each item. An scp file has all costs, then a list for each element."""
    size, noun, most = (n_items, "column", n_elements) if by_item else (n_elements, "row", n_items)
    costs, lists = [] if by_item else numbers.amounts(n_items, "the costs"), []
    for place in range(1, size + 1):
        what = f"{noun} {place} of {size}"
        costs += numbers.amounts(by_item, what)
        lists.append(set(numbers.take(numbers.take(1, what, 0, most)[0], what, 1, most)))
    numbers.end(count(size, noun))
    ends = np.repeat(np.arange(size), list(map(len, lists))), np.fromiter(chain.from_iterable(lists), np.int64) - 1
    items = _priced(numbers.data, costs)
    return items, Pairs(items.labels, numbered(n_elements), *(ends if by_item else ends[::-1]))


def location(data: Source) -> Distances | None:
    """The distances of a pmed or a cap file, or None if the text is neither."""
    if data.layout.get("header") is not None:
        return None
    return _medians(data) if _THREE_SIZES.match(data.text) else _warehouses(data)


def _medians(data: Source) -> Distances | None:
    """The counts of nodes, edges and medians, then the ends and the length of each edge."""
    (head, *lines) = _first_lines(data, 10**6)
    size, edges, medians = map(int, head)
    whole = [line for line in lines if len(line) == 3 and all(e.isdecimal() and len(e) < 10 for e in line[:2])]
    ends = {int(end) for line in whole for end in line[:2]}
    if not ends or len(whole) < len(lines) - 1 or not 1 <= medians <= size or min(ends) < 1 or max(ends) > size:
        return None
    # A file that is cut off still shows its kind: its second number is no node.
    if edges != len(lines) and edges <= size:
        return None
    numbers = _Numbers(data)
    numbers.take(3, "the sizes")
    lengths = {}
    for edge in range(1, edges + 1):
        what = f"edge {edge} of {edges}"
        one, other = sorted(numbers.take(2, what, 1, size))
        [lengths[one - 1, other - 1]] = numbers.amounts(1, what)
    numbers.end(count(edges, "edge"))
    given = np.array(list(lengths.values()))
    check_size(size**2, given, f"The table of all distances in {data.where}", "Keep fewer nodes.")
    graph = sparse.csr_array((given, tuple(np.array(list(lengths), np.int32).T)), shape=(size, size))
    repeats = " Of an edge that repeats, the last length counts." if len(lengths) < edges else ""
    data.note(
        f"In this OR-Library p-median file, distances are shortest paths along {count(len(lengths), 'edge')}."
        f"{repeats} It asks for {count(medians, 'site')}. If line 1 is data instead, add --header 0."
    )
    return Distances(Items(numbered(size)), numbered(size), shortest_path(graph, directed=False), np.ones(size))


def _warehouses(data: Source) -> Distances | None:
    """The counts, each site's capacity and cost, then each client's demand and what each site asks to meet it."""
    if not (sizes := _TWO_SIZES.match(data.text)) or max(len(sizes[1]), len(sizes[2])) > 9:
        return None
    n_sites, n_clients = int(sizes[1]), int(sizes[2])
    widths = [len(line) for line in _first_lines(data, n_sites + 2)[1:]]
    if not n_sites or not n_clients or len(widths) <= n_sites or set(widths[:-1]) != {2} or widths[-1] == 2:
        return None
    ENTRIES.check(n_sites * n_clients, data.where)
    numbers = _Numbers(data)
    numbers.take(2, "the sizes")
    costs = []
    for site in range(1, n_sites + 1):
        # The large files have the word "capacity" in the place of a number.
        numbers.place += 1
        costs += numbers.amounts(1, f"site {site} of {n_sites}")
    rows = np.array([numbers.amounts(1 + n_sites, f"client {i + 1} of {n_clients}") for i in range(n_clients)])
    numbers.end(count(n_clients, "client"))
    data.note(
        "In this OR-Library warehouse file, a distance is the cost of serving a client, divided by its demand. "
        "Left out the capacities."
    )
    demands = rows[:, 0]
    matrix = rows[:, 1:].T / np.where(demands > 1e-50, demands, 1)
    return Distances(_priced(data, costs), numbered(n_clients), matrix, demands)
