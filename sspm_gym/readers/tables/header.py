"""Finds the header of a table, among the titles and units around it."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Set
from itertools import islice, pairwise, zip_longest

from sspm_gym.errors import InputError
from sspm_gym.readers.tables.cells import FLAGS, is_amount, is_missing, is_number, key
from sspm_gym.readers.tables.names import CLIENT, FACILITY, is_cost, is_date, is_series, means, mentions, stem
from sspm_gym.readers.tables.rows import Rows, extent, filled
from sspm_gym.readers.tables.surroundings import (
    count_preamble,
    drop_footnotes,
    fill_triangle,
    refuse_table_above,
    refuse_table_below,
)
from sspm_gym.readers.tables.wording import count, listing, quoted

_HEAD = 50
_NO_LABEL = re.compile(r"|:?[-–—=]+:?|[(\[][^,]*[)\]]|units?", re.IGNORECASE)
_UNIT = re.compile(r"[kcm]?m|mi|ft|s|h|min|k?g|k?Wh?|[hk]?Pa|ppm|deg|USD|EUR|GBP|[%$€£]|°.?|[^\W\d]+/[^\W\d]\w?")
_IN_DIGITS = ("day", "digits", "partial")


def take_header(
    rows: Rows, usual: Collection[str], header: int | None, wide: bool, notes: list[str], labels: Set[str]
) -> list[str] | None:
    """Leave only data in `rows`, all of one length, and return the column names if there are any.

    `usual` holds the keys of the names that the reader knows. In a `wide` table the names are labels,
    and may be numbers. `header` is the line that the user gave, or 0 for none. The items' `labels`, if another
    table has given them, settle what would be in doubt.
    """
    if not rows.cells:
        raise InputError(f"{rows.where}: there is no data: the file is empty.")
    fill_triangle(rows)
    if wide and header is None:
        _join_levels(rows, notes)
    shape = _Body(rows, usual)
    if header and header not in rows.lines:
        raise InputError(f"{rows.where}: {rows.unit} {header} is empty or a comment, so it is no header.")
    if header:
        start, named = rows.lines.index(header), True
    elif wide and len(labels) > 2 and (full := [i for i, row in enumerate(rows.cells[:_HEAD]) if labels <= set(row)]):
        start, named, header = full[0], True, rows.lines[full[0]]
    else:
        try:
            start, named = shape.find_start(wide, header == 0)
            refuse_table_above(rows, start)
            if named and start + 1 == len(rows.cells) and not wide and not labels.isdisjoint(rows.cells[start]):
                raise shape.doubt(start)
        except InputError:
            if (above := count_above_labels(rows, labels.__contains__)) == len(rows.cells[:_HEAD]):
                raise
            start, named = max(above - 1, 0), above > 0
    names, header_place = rows.cells[start] if named else None, rows.place(start)
    if start:
        first = " ".join(filter(None, rows.cells[0]))
        notes.append(f"Skipped {count(start, 'title line')} above the table, from {quoted(first)}.")
        if names and not names[0] and not header and _is_upper_header(rows, start):
            names = _overlaid(names, rows.cells[start - 1])
    rows.drop(0, start + named)
    if not rows.cells:
        raise InputError(
            f"{rows.where}: there is no data below the header on {header_place}. If that is data, add --header 0."
        )
    if names is not None:
        names = shape.take_lower_header(["", *names] if shape.lacks_index_name(names) else names, notes)
    elif header is None and shape.is_commented_header(rows.comment, wide):
        names = rows.comment
        notes.append("Took the column names from the comment above the table.")
    width = shape.width if names is None else max(extent(names), min(len(names), shape.width))
    refuse_table_below(rows, names, shape.numeric)
    drop_footnotes(rows, width, notes)
    _make_even(rows, width, "the header has" if names else "most lines have")
    return None if names is None else (names + [""] * width)[:width]


def count_above_labels(
    rows: Rows,
    is_label: Callable[[str], bool],
    titles: Set[str] = frozenset(),
    is_data: Callable[[list[str]], bool] = lambda row: False,
) -> int:
    """The number of title and header rows in a table whose rows name known items.

    They end with a row of usual column names (`titles`), or else above the first row that has a label or `is_data`.
    """
    head = rows.cells[:_HEAD]
    named = [len({key(cell) for cell in row if not is_label(cell)} & titles) for row in head]
    end = next((i for i, row in enumerate(head) if not named[i] and any(map(is_label, row))), len(head))
    if headers := [i for i in range(end) if named[i]]:
        return next((i for i in headers if named[i] > 1), headers[-1]) + 1
    while end and is_data(head[end - 1]):
        end -= 1
    return end


def _join_levels(rows: Rows, notes: list[str]) -> None:
    """Make one line of the header that pandas writes for columns with several named levels, above an index from 0."""
    firsts = [row[0] for row in rows.cells[:_HEAD]]
    depth = firsts.index("0") if "0" in firsts else 0
    levels, below = rows.cells[:depth], firsts[depth:]
    if not 1 < depth < 6 or len(below) < 3 or below != list(map(str, range(len(below)))):
        return
    # The name of the index has a row of its own.
    levels = levels[:-1] if filled(levels[-1]) == 1 else levels
    is_full = all(
        filled(row) == len(rows.cells[depth]) > 2 and not (is_number(row[0]) or is_cost(row[0])) for row in levels
    )
    if is_full and len(levels) > 1 and filled(rows.cells[0]) > len(set(rows.cells[0])):
        notes.append(f"Joined the {len(levels)} lines of the header: {listing([row[0] for row in levels])}.")
        rows.cells[0] = ["", *map(" ".join, zip(*(row[1:] for row in levels), strict=True))]
        rows.drop(1, depth)


def _is_upper_header(rows: Rows, header: int) -> bool:
    """Whether the line just above the header has as many cells, with several names and no number."""
    above = rows.cells[header - 1]
    is_alike = len(above) == len(rows.cells[header]) and filled(above) > 1 and not any(map(is_number, above))
    return is_alike and rows.lines[header] == rows.lines[header - 1] + 1


def _overlaid(lower: list[str], upper: list[str]) -> list[str]:
    """Merge a header of two lines. The lower name wins, as `Low` does under `Payoff`."""
    return [own or above for own, above in zip_longest(lower, upper, fillvalue="")]


class _Body:
    """The width and the numeric columns of a table's body, by which a row at the top is judged to be data or not."""

    def __init__(self, rows: Rows, usual: Collection[str]) -> None:
        self.rows, self.usual = rows, usual
        lengths = Counter(map(len, rows.cells))
        length = max(lengths, key=lambda size: (lengths[size], size == len(rows.cells[-1])))
        self.width = max(extent(row) for row in rows.cells if len(row) == length)
        self.sample = [row for row in rows.cells[:_HEAD] if len(row) == length] or [
            row for row in rows.cells if len(row) == length
        ][:_HEAD]
        body = self.sample[len(self.sample) // 2 :][: max(5, 2000 // length)]
        self.used = [j for j in range(self.width) if any(row[j] for row in self.sample)]
        self.numeric = {
            j for j in self.used if 2 * sum((is_amount if j else is_number)(row[j]) for row in body) >= len(body)
        }

    def find_start(self, wide: bool, headless: bool) -> tuple[int, bool]:
        """The first row that is no title, and whether it is a header."""
        head = self.rows.cells[:_HEAD]
        best = max(range(len(head)), key=lambda i: self._known(head[i]))
        if not headless and self._known(head[best]) > 1 and not any(map(self._is_data, range(best))):
            if all(self._recurs(cell, best) for cell in head[best]) and head[best] not in head[best + 1 :]:
                raise self.doubt(best)
            return best, True
        for i, row in islice(enumerate(head), count_preamble(self.rows, len(self.used)), None):
            above_data = i + 1 < len(head) and self._is_data(i + 1)
            if not headless and above_data and self._names_all_but_index(row, wide):
                return i, True
            if self._is_title(i):
                looks_named = self._known(row) or (filled(row) > 1 and self.rows.separator != " ")
                # One name above 1,5 and 2,5 may head a single column with decimal commas.
                looks_named = looks_named or (wide and self.width == 2 and self.rows.separator == ",")
                if not headless and above_data and looks_named and not self._is_header(i + 1, wide):
                    return i, True
            elif headless:
                return i, False
            elif self._is_numbered(i) or self._names_the_rows(i):
                return i, True
            elif self._is_data(i):
                return i, self._is_header(i, wide)
            elif not (i + 1 < len(head) and self._is_group_row(row, i + 1)):
                if len(head) > 1 and not (self.numeric or self._known(row) or not row[0] or self._differs_from_body(i)):
                    raise self.doubt(i)
                return i, True
        return 0, not headless

    def lacks_index_name(self, names: list[str]) -> bool:
        """Whether the header is one cell short, as R's write.table leaves it above the row names."""
        if len(names) != self.width - 1:
            return False
        first = [row[0] for row in self.rows.cells if row is not names]
        if self.rows.separator in (" ", "\t"):
            return len(set(first)) == len(first)
        return first == [str(i + 1) for i in range(len(first))]

    def is_commented_header(self, row: list[str], wide: bool) -> bool:
        return len(row) == self.width and (self._known(row) > 1 or (wide and not any(map(is_number, row))))

    def take_lower_header(self, names: list[str], notes: list[str]) -> list[str]:
        """The names, with what the first rows add to them. Those rows are dropped."""
        rows = self.rows
        lower = rows.cells[0]
        is_text = len(rows.cells) > 1 and not any(map(is_number, lower)) and self.numeric
        if is_text and not lower[0] and any(own and not above for own, above in zip(lower, names, strict=False)):
            notes.append(f"Took {rows.place(0)} as a second line of the header.")
            # Under a name that heads one column alone, the lower cell is its unit.
            alone = {j for j, (own, following) in enumerate(pairwise([*names, "end"])) if own and following}
            names = _overlaid(["" if j in alone else own for j, own in enumerate(lower)], names)
            rows.drop(0, 1)
        if len(rows.cells) > 1 and self._is_units(rows.cells[0]):
            notes.append(f"Skipped {rows.place(0)}, which holds units and no data.")
            rows.drop(0, 1)
        # pandas writes the name of the header in the corner, and that of the first column below it.
        if len(rows.cells) > 1 and extent(lower := rows.cells[0]) == 1 < len(names) and self._known(lower):
            notes.append(f"Took {quoted(lower[0])} on {rows.place(0)} as the name of the first column.")
            names = _overlaid(lower, names)
            rows.drop(0, 1)
        return names

    def _is_units(self, row: list[str]) -> bool:
        return all(
            _NO_LABEL.fullmatch(cell) or (j in self.numeric and _UNIT.fullmatch(cell)) for j, cell in enumerate(row)
        ) and not any(map(is_number, row))

    def _known(self, row: list[str]) -> int:
        return len({key(cell) for cell in row[:200] if key(cell) in self.usual})

    def _fits(self, row: list[str]) -> bool:
        return extent(row) <= self.width <= len(row)

    def _recurs(self, cell: str, i: int) -> bool:
        return bool(cell) and any(cell in row for row in islice(self.rows.cells, i + 1, None))

    def _differs_from_body(self, i: int) -> bool:
        """Whether a row of text, none of which recurs, is unlike the rows below, or has the words of a header."""
        row, below = self.rows.cells[i], [other for other in self.rows.cells[i + 1 : _HEAD] if self._fits(other)]
        if len(below) < 2 or not self._fits(row):
            return False
        columns = [{other[j] for other in below} for j in self.used]
        kinds = [set(map(_kind, cells)) if len(cells) > 1 else set() for cells in columns]
        is_odd = any(len(own) == 1 and _kind(row[j]) not in own for j, own in zip(self.used, kinds, strict=True))
        is_categorical = len(row) > 2 and sum(2 * len(cells) <= len(below) for cells in columns) > 1
        # One word is not enough: Central station is a label.
        words = " ".join([FACILITY, CLIENT, *sorted(word for word in self.usual if word[3:] and word.isalpha())[:200]])
        worded = [cell for cell in row[:20] if mentions(cell, words)]
        is_worded = len(worded) > 1 or any("_" in cell or means(cell, words) for cell in worded)
        is_worded = is_worded and not any(mentions(cell, words) for cell in set().union(*columns[:20]))
        return is_odd or is_categorical or is_worded

    def _is_numbered(self, i: int) -> bool:
        """Whether a row is like `V1,V2`, as programs name columns, above labels of another kind."""
        row = self.rows.cells[i]
        numbers = [re.sub(r"\D", "", cell) for cell in row]
        counts = any(numbers == [str(j + first) for j in range(len(row))] for first in (0, 1))
        is_lettered = [cell[-2:].casefold().strip(" _.") for cell in row] == ["a", "b"] and row[0][:-1] == row[1][:-1]
        if not (is_lettered and len(row[0]) > 2) and not (counts and len(row) > 1 and is_series(row)):
            return False
        mark = row[0][:-1] if is_lettered else stem(row[0])
        return all(mark not in (stem(cell), cell[:-1]) for other in self.rows.cells[i + 1 : _HEAD] for cell in other)

    def _names_the_rows(self, i: int) -> bool:
        """Whether a row heads a square matrix, whose columns have the labels of its rows."""
        row = self.rows.cells[i]
        below = self.rows.cells[i + 1 : i + len(row)]
        if len(below) < 2 or len(set(row)) < len(row):
            return False
        # The labels of the rows stand in front, or at the end.
        return any(
            sorted(other[side] for other in below) == sorted(names)
            and not is_number(row[side])
            and any(map(is_number, below[1][1:-1]))
            for side, names in ((0, row[1:]), (-1, row[:-1]))
        )

    def _is_title(self, i: int) -> bool:
        row = self.rows.cells[i]
        first = next(filter(None, row))
        if self._fits(row) and (filled(row) > 1 or len(self.used) == 1 or first != row[self.used[0]]):
            return first.endswith(":")
        # A broken first row is an error, not a title.
        return not (is_number(first) or is_missing(first) or is_date(first, _IN_DIGITS) or self._recurs(first, i))

    def _is_data(self, i: int) -> bool:
        row = self.rows.cells[i]
        if self._is_title(i):
            return False
        if not row[0] and self.sample[-1][0] and not any(map(is_number, row)):
            return False
        if not self._fits(row) or any(is_number(row[j]) for j in self.numeric):
            return True
        if self.numeric and all(is_missing(row[j]) for j in self.numeric):
            return not self._known(row) and bool(row[self.used[0]])
        return any(self._recurs(cell, i) for cell in row[:4] if not is_missing(cell))

    def _is_group_row(self, row: list[str], below: int) -> bool:
        """Whether `row` only groups the names in the row below."""
        names = self.rows.cells[below]
        fuller = len(set(filter(None, names))) > len(set(filter(None, row)))
        return fuller and bool(self.numeric) and self._fits(names) and not self._is_data(below)

    def _names_all_but_index(self, row: list[str], wide: bool) -> bool:
        plausible = not any(map(is_number, row)) or (row is self.rows.cells[0] and self.sample[0][0] == "1")
        is_matrix = len(row) > 1 and sorted(row) == sorted(other[0] for other in self.rows.cells[1 : len(row) + 1])
        return (wide or is_matrix or is_series(row)) and filled(row) > 1 and plausible and self.lacks_index_name(row)

    def _is_header(self, i: int, wide: bool) -> bool:
        """Whether a row that holds numbers is a header all the same, as in `time,101,102`."""
        row = self.rows.cells[i][: self.width]
        below = [other for other in self.rows.cells[i + 1 : _HEAD] if self._fits(other)]
        if not below or not self._fits(row) or len(set(row)) < len(row):
            return False
        counted = [str(j) for j in range(len(row))]
        if not row[0] and all(other[0] for other in below):
            return row[1:] == counted[:-1] or ((wide or len(row) > 3) and all("." not in cell for cell in row))
        if row == counted and (wide or not self.numeric):
            return True
        if not wide:
            if len(row) > 3 and self._known(row[:1]) and all(map(str.isdecimal, row[1:])):
                return not self._recurs(row[0], i)
            return bool(self._known(row)) and not any(is_number(row[j]) for j in self.numeric)
        words = [j for j in self.numeric if not (is_number(row[j]) or is_missing(row[j]))]
        years = [row[j] for j in sorted(self.numeric)]
        if len(years) > 1 and all(map(is_date, years)) and years in (sorted(years), sorted(years)[::-1]):
            words = words or [j for j in self.used if j not in self.numeric and not is_date(row[j])]
        if words or self._known(row) or (is_date(below[0][0], _IN_DIGITS) and row[0][:1].isalpha()):
            return True
        if all(row[j].isdigit() and not all(other[j].isdigit() for other in below) for j in self.numeric):
            raise self.doubt(i)
        return False

    def doubt(self, i: int) -> InputError:
        return self.rows.error(
            i,
            f"{quoted(', '.join(self.rows.cells[i]))} could be column names or data. "
            f"Say which with --header {self.rows.lines[i]}, or --header 0 for data.",
        )


def _kind(cell: str) -> str:
    """A key that like cells share: all dates, all of yes and no, or all labels of one series."""
    return "\0date" if is_date(cell) else "\0flag" if cell.casefold() in (*FLAGS, "+") else stem(cell)


def _make_even(rows: Rows, width: int, model: str) -> None:
    if set(map(len, rows.cells)) == {width}:
        return
    for i, row in enumerate(rows.cells):
        if len(row) < width or any(row[width:]):
            raise rows.error(
                i,
                f"there {'is' if len(row) == 1 else 'are'} {count(len(row), 'cell')}, but {model} {width}. "
                "Look for a missing cell, a cut-off line, or a separator inside a cell without quotes.",
            )
        del row[width:]
