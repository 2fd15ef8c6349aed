"""Finds the rows and columns that sum up the others: totals, means and the like."""

import re
import warnings
from collections.abc import Callable, Collection, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from sspm_gym.readers.tables.cells import Uncomputed, decimal_mark, is_missing, is_number, key, to_number
from sspm_gym.readers.tables.names import OUTLOOK, is_date, is_series, means, mentions, stem
from sspm_gym.readers.tables.rows import Rows, filled
from sspm_gym.readers.tables.wording import quoted

TOTAL = """total totals subtotal sum *summe gesamt* insgesamt somme totale totaal suma soma summa totalt razem
    итого всего 合計 合计 总计"""
MEAN = """mean average avg ave expected expectation ev emv mittel mittelwert durchschnitt moyenne media promedio
    gemiddelde medel среднее 平均"""
# A pivot table gives these names to its margin, whichever statistic it holds.
_MARGIN = "all overall portfolio grandtotal gesamtergebnis"
_SPREAD = "std stdev stddev sd dev deviation σ sigma volatility standardabweichung écart desviación"
# For each statistic, the words that may name it and its function.
_STATISTICS: dict[str, tuple[str, Callable[..., Any]]] = {
    "sum": (f"{TOTAL} {_MARGIN} combined σ", np.nansum),
    "running sum": (f"{TOTAL} cumul* kumul* ytd", lambda body, axis: np.nansum(body, axis).cumsum()),
    "mean": (f"{MEAN} {_MARGIN}", np.nanmean),
    "median": ("median", np.nanmedian),
    "least": ("min minimum", np.nanmin),
    "largest": ("max maximum", np.nanmax),
    "range": ("range spread", lambda body, axis: np.nanmax(body, axis) - np.nanmin(body, axis)),
    "standard deviation": (_SPREAD, lambda body, axis: np.nanstd(body, axis, ddof=1)),
    "population standard deviation": (_SPREAD, np.nanstd),
    "variance": ("var variance", lambda body, axis: np.nanvar(body, axis, ddof=1)),
    "population variance": ("var variance", np.nanvar),
    "count": ("count", lambda body, axis: (~np.isnan(body)).sum(axis)),
}
# No project, sensor or scenario is called so, whatever its numbers are.
_CERTAIN = """grandtotal subtotal stddev stdev standarddeviation stderr standarderror variance weightedaverage
    weightedmean expectedvalue coefficientofvariation sharperatio gesamtergebnis standardabweichung totalgénéral
    cumulative runningtotal"""
# These are scenarios, unless they just repeat the extremes of the others.
_EXTREMES = "best worst highest lowest"
_NAMES = " ".join([*dict.fromkeys(words for words, _ in _STATISTICS.values()), _CERTAIN])
_DIGITS = re.compile(r"\d+")
_EVIDENCE = 200
_MOST_NAMED = 500
_MOST_BEYOND = 12


def is_total(name: str, test: Callable[[str, str], bool] = means) -> bool:
    """Whether a name is that of a total or a mean, such as `Grand total`. With `mentions`, one word is enough."""
    return test(name, f"{TOTAL} {MEAN} grand gesamtergebnis général all")


def is_summary_name(name: str) -> bool:
    return mentions(name, _NAMES)


def summary_names(names: Sequence[str]) -> np.ndarray:
    """Which names suggest a summary. Those that differ only in their numbers are judged once."""
    codes, stems = pd.factorize(np.array([_DIGITS.sub("0", name) for name in names], object))
    return np.array(list(map(is_summary_name, stems)), bool)[codes]


def statistic_of(
    line: np.ndarray, body: np.ndarray, among: Collection[str], weights: np.ndarray | None = None
) -> str | None:
    """The statistic of the rows of `body`, `among` these, that most numbers of `line` equal up to rounding."""
    given = np.isfinite(line)
    if len(body) < 2 or not given.any():
        return None
    line, body = line[given], np.where(np.isfinite(body), body, np.nan)[:, given]
    with warnings.catch_warnings():
        # NumPy warns of a column with no number.
        warnings.simplefilter("ignore")
        results = {name: statistic(body, axis=0) for name, (_, statistic) in _STATISTICS.items() if name in among}
    if "mean" in among and weights is not None and np.nansum(weights) > 0:
        results["weighted mean"] = np.nansum(body * weights[:, None], axis=0) / np.nansum(weights)
    for name, wanted in results.items():
        if name in ("least", "largest", "count"):
            slack = np.full(len(line), _unit(line) / 2 if _unit(line) > _unit(body) else 0.0)
        else:
            rounding = (_unit(line) + _unit(body) * (len(body) if name == "sum" else 0)) / 2
            slack = np.minimum(rounding, abs(wanted) / 8 + _unit(line) / 2) + 5e-3 * abs(wanted)
        if name == "sum":
            # A total may be rounded to thousands though its parts are not.
            coarse = max((10.0**digits for digits in range(1, 10) if not (line % 10**digits).any()), default=0)
            slack = np.maximum(slack, np.minimum(coarse / 2, abs(wanted) / 10))
        if 2 * np.count_nonzero(abs(line - wanted) <= slack + 1e-9) > len(line):
            return name
    return None


def named_summaries(
    names: Sequence[str], values: np.ndarray, weights: np.ndarray | None, kept: Collection[str]
) -> dict[int, str | None]:
    """Each row of `values` whose name or place suggests a summary, and what it is; None if its numbers disagree."""
    named = summary_names(names) & [name not in kept for name in names]
    if named.sum() > _MOST_NAMED or (named.all() and is_series([name.split()[0] for name in names])):
        return {}
    values = values[:, :_EVIDENCE]
    extremes = _extremes(names, values, named, kept)
    named[list(extremes)] = True
    plain, rows = np.flatnonzero(~named), np.flatnonzero(named).tolist()
    group = np.cumsum(named)[plain]
    claims = {row: [name for name, (words, _) in _STATISTICS.items() if mentions(names[row], words)] for row in rows}
    claims |= {row: [name] for row, name in extremes.items()}

    def statistic(row: int, body: np.ndarray) -> str | None:
        return statistic_of(values[row], values[body], claims[row], None if weights is None else weights[body])

    found: dict[int, str | None] = {}
    for place, row in enumerate(rows):
        found[row] = statistic(row, plain)
        # Between Good and Poor, Average is a scenario.
        if found[row] != "sum" and 0 < len(plain) < 4 and plain[0] < row < plain[-1]:
            found[row] = None
        if not found[row] and "sum" in claims[row]:
            # A subtotal follows its group or heads it, and a total may take in a name such as All weather.
            parts = [plain[group == place], plain[group == place + 1], np.delete(np.arange(len(values)), row)]
            is_lone = mentions(names[row], "total subtotal") and any(
                len(part) == 1 and np.array_equal(values[row], values[part[0]]) for part in parts
            )
            if is_lone or any(statistic(row, part) == "sum" for part in parts):
                found[row] = "sum"
        found[row] = found[row] or ("summary" if means(key(names[row]), _CERTAIN) else None)

    # A summary of all that is above it ends the table, unless more groups follow, each with its own.
    for row in rows:
        beyond = range(row + 1, len(names))
        if len(beyond) <= _MOST_BEYOND and (what := statistic(row, np.arange(row))):
            is_data = [names[i] in kept or (not named[i] and _is_sibling(names[i], names[0])) for i in beyond]
            is_short = row < 3 and not named[row:].all()
            if not (
                (is_short and what != "sum")
                or any(is_data)
                or any(what.removeprefix("weighted ") in claims.get(i, ()) for i in beyond)
            ):
                return found | {row: what} | {i: found.get(i) or (None if is_short else "summary") for i in beyond}
    return found


def _extremes(names: Sequence[str], values: np.ndarray, named: np.ndarray, kept: Collection[str]) -> dict[int, str]:
    """The last rows, such as Best, whose every number is the least or the largest of three rows or more above."""
    last = [i for i in range(len(names))[3:][-_MOST_BEYOND:] if mentions(names[i], _EXTREMES) and names[i] not in kept]
    if not last or values.shape[1] < 2 or len(body := values[: last[0]][~named[: last[0]]]) < 3:
        return {}
    ends = {"least": np.fmin.reduce(body), "largest": np.fmax.reduce(body)}
    return {i: name for i in last for name, end in ends.items() if (values[i] == end).all()}


def _is_sibling(name: str, other: str) -> bool:
    return is_date(name) or stem(name) == stem(other) or mentions(name, OUTLOOK)


def unnamed_summaries(names: Sequence[str], values: np.ndarray) -> Iterator[tuple[int, str, bool]]:
    """Each row that is the sum or the mean of all others: its index, "sum" or "mean", and whether to drop it.

    It is dropped only if it stands at an edge, is labelled unlike its neighbours, and has too many numbers for
    chance.
    """
    values = np.nan_to_num(values[:, :_EVIDENCE], posinf=0)
    if min(np.count_nonzero(values.any(axis=1)) - 1, values.shape[1]) < 2:
        return
    others, unit = values.sum(axis=0) - values, _unit(values)
    for name, wanted, terms in (("sum", others, len(values)), ("mean", others / (len(values) - 1), 1)):
        slack = np.minimum(unit * terms / 2, abs(wanted) / 30) + 1e-9 * abs(wanted)
        rows = np.flatnonzero((abs(values - wanted) <= slack).all(axis=1) & (np.count_nonzero(values, axis=1) > 1))
        for row in rows.tolist() if len(rows) == 1 else ():
            is_last = row == len(values) - 1
            if name == "sum" or is_last or not row:
                is_odd = not _is_sibling(names[row], names[1]) and np.count_nonzero(values[row]) + len(values) > 5
                # A base case may well lie halfway between two others, or lead a list of them.
                is_margin = is_last or not row if name == "sum" else is_last and row > 2
                yield row, name, bool(is_odd and is_margin)


def _unit(values: np.ndarray) -> float:
    """The last decimal place that the numbers use."""
    sample = values[np.isfinite(values)][:1000]
    places = (10.0**-digits for digits in range(7) if np.allclose(sample.round(digits), sample, rtol=1e-12, atol=0))
    return next(places, 0.0)


def total_label(row: list[str]) -> str | None:
    """The only text in a row, if it mentions a total or a mean, or "" if the row has no text."""
    label, *others = {cell for cell in row if not is_missing(cell) and not is_number(cell)} or [""]
    return label if not others and (not label or is_total(label, mentions)) else None


def drop_totals(rows: Rows, kept: Collection[str], notes: list[str]) -> list[str]:
    """Drop up to three first and last rows such as `Total`, if their numbers agree. Returns notes on those kept."""
    whole, start, end, doubts = list(rows.cells), 0, len(rows.cells), []
    # The last row may be a total with no label.
    end -= end > 3 and not whole[-1][0] and all(row[0] for row in whole[:-1]) and total_label(whole[-1]) == ""
    while end > max(2, len(whole) - 3) and total_label(whole[end - 1]):
        end -= 1
    while start < min(3, end - 2) and total_label(whole[start]):
        start += 1
    for i in reversed([*range(start), *range(end, len(whole))]):
        row, label = whole[i], total_label(whole[i]) or ""
        if label in kept or not (is_total(label) or filled(row) < min(map(filled, whole[start:end])) - bool(label)):
            continue
        is_empty = is_total(label) and sum(bool(cell) and not isinstance(cell, Uncomputed) for cell in row) == 1
        # A sum that was dragged down the sheet takes in the totals above it too.
        if is_empty or _sums_up(label, row, whole[start:end]) or (i > end and _sums_up(label, row, whole[:i])):
            notes.append(f"Skipped {rows.place(i)}, {f'the {quoted(label)} row' if label else 'a row of totals'}.")
            rows.drop(i, i + 1)
        elif is_total(label):
            doubts.append(f"Kept {rows.place(i)}, {quoted(label)}, as data: it does not sum up the other rows.")
    return doubts


def _sums_up(label: str, row: list[str], body: list[list[str]]) -> bool:
    """`statistic_of` for rows that are still text, under either decimal mark."""
    columns = [[other[j] for other in (row, *body)] for j, cell in enumerate(row) if is_number(cell)][:5]
    marks = list(map(decimal_mark, columns))
    for usual in ".," if columns else "":
        values = np.array([[to_number(x, marks[j] or usual) for x in cells] for j, cells in enumerate(columns)], float)
        if statistic_of(values.T[0], values.T[1:], ["mean" if mentions(label, MEAN) else "sum"]):
            return True
    return False
