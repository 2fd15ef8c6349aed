"""What the user asks beside the data: limits, prices, a target, groups, and what is installed."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from sspm_gym.errors import InputError, unknown
from sspm_gym.readers.options.groups import groupings
from sspm_gym.readers.options.per_item import (
    CHANCE,
    INSTALLED,
    PRICE,
    SHARED,
    SUCCESSES,
    TRIES,
    ItemValue,
    PerItem,
    amount_in,
    in_column,
    number_in,
    refuse_rival_costs,
    values_of,
)
from sspm_gym.readers.tables.cells import as_cell
from sspm_gym.readers.tables.names import COST, mentions
from sspm_gym.readers.tables.source import Columns, Layout, Source
from sspm_gym.readers.tables.table import Items
from sspm_gym.readers.tables.wording import listing, quoted
from sspm_gym.utils import checks

# Each option, and the one that it needs.
_NEEDS = {
    "group": "per_group",
    "per_group": "group",
    "count": "group",
    "strength": "shared",
    "smoothing": "outcomes",
    "holdout": "outcomes",
}
_THOUSANDS = re.compile(r"[^\d.,]*[1-9]\d{0,2}\.\d\d0[^\d.,kKmMbB%]*")


class DiagnosisOptions(Layout, total=False):
    """What a diagnosis takes, as every other kind does."""

    cost: PerItem | None
    installed: str | Iterable[Any] | Mapping[Any, Any] | None
    unavailable: str | Iterable[Any] | None
    round_size: int | None


class Options(DiagnosisOptions, total=False):
    """See `sspm_gym.readers`."""

    funds: float | str | None
    target: float | str | None
    pay: str | None
    group: PerItem | Sequence[PerItem] | None
    per_group: int | Sequence[int] | None
    count: str | Sequence[str] | None
    installed_column: str | None
    tries: PerItem | None
    outcomes: Any
    smoothing: float | str | None
    holdout: float | str | None
    shared: PerItem | None
    strength: float | None


class ImportOptions:
    """The options of one import, checked against each other before any data is read, and its `source`."""

    def __init__(
        self, data: Any, columns: Columns | None, options: Mapping[str, Any], known: type = Options, **own: Any
    ) -> None:
        names = known.__annotations__.keys() - Layout.__annotations__.keys()
        self.given = {name: x for name, x in {**options, **own}.items() if name in {*names, *own} and x is not None}
        layout: Any = {name: value for name, value in options.items() if name not in names}
        self._check()
        self.groupings = groupings(self.given)
        kinds = (SUCCESSES if "tries" in self.given else CHANCE, TRIES, PRICE, SHARED, INSTALLED)
        named: list[tuple[ItemValue, Any]]
        named = [(kind, self.given.get(kind.option)) for kind in kinds] + [(g.kind, g.groups) for g in self.groupings]
        self.source = Source(data, columns, layout, {kind.role: x for kind, x in named if kind.may_name_a_column(x)})
        self.budget = self.given.get("budget")
        self.funds, self.target = (self._amount(name) for name in ("funds", "target"))
        self._prices: list[np.ndarray | None] = []
        if "cost" in self.given and "cost" in self.source.columns:
            raise InputError("--cost and --column cost both give the prices. Keep one.")

    def _amount(self, name: str) -> Any:
        """The funds or the target as a number. A target such as "all" or "90%" stays text."""
        given, mark = self.given.get(name), self.source.layout.get("decimal")
        if not isinstance(given, str):
            return None if given is None else checks.positive(name, given)
        if mark is None and _THOUSANDS.fullmatch(given):
            raise InputError(f"In --{name} {given}, the point may mark thousands or decimals. Write it without one.")
        if (amount := amount_in(given, mark)) is not None:
            return checks.positive(name, amount)
        if name == "funds":
            raise InputError(f"The funds must be an amount, such as 15000, $15,000 or 15k, not {given!r}.")
        return given if (share := number_in(given)) is None else f"{100 * share:.15g}%"

    def _check(self) -> None:
        given = self.given
        if "target" in given and (limits := [name for name in ("budget", "funds", "group") if name in given]):
            raise InputError(
                f"--target does not go with --{' or --'.join(limits)}: under such a limit, failing cheaply would pay. "
                "Ask for the most value within a limit, or for the least cost of a target."
            )
        if not given.keys() & {"budget", "funds", "target", "group"}:
            raise InputError("The budget is missing: give --budget, --funds or --target.")
        for name, partner in _NEEDS.items():
            if name in given and partner not in given:
                raise InputError(f"--{name} needs --{partner}.".replace("_", "-"))
        if given.get("pay") == "success" and "funds" not in given:
            raise InputError("--pay success needs --funds: it gives the price of a failed pick back to them.")
        for name in given.keys() & {"budget", "round_size"}:
            checks.integer(name, given[name], 1, 10**100)

    def installed(self, items: Items) -> dict[int, Any]:
        """Each installed item, and its outcome as the user gave it, or None."""
        labels, given = items.labels, self.given.get("installed", ())
        places, found = {label: item for item, label in enumerate(labels)}, {}
        for entry in given.items() if isinstance(given, Mapping | pd.Series) else _several(given):
            name, outcome = entry if isinstance(entry, tuple) and len(entry) == 2 else (entry, None)
            if isinstance(entry, str) and as_cell(entry) not in places and "=" in entry:
                name, _, outcome = entry.rpartition("=")
            if (item := places.get(as_cell(name))) is None:
                raise unknown("installed item", as_cell(name), labels)
            if item in found:
                raise InputError(f"{labels[item]!r} is installed more than once.")
            found[item] = outcome
        found = dict.fromkeys(self._marked_as_installed(items)) | found
        if len(found) == len(labels):
            raise InputError("Every item is installed, so there is nothing to pick.")
        return found

    def _marked_as_installed(self, items: Items) -> list[int]:
        if (name := self.given.get("installed_column")) is None:
            return []
        if items.table is None:
            raise self.source.refusal(
                f"no column or row {quoted(str(name))} tells of the items. Name them with --installed."
            )
        items.table.chosen[INSTALLED.role] = column = items.table.column(name)
        marked = np.flatnonzero(in_column(INSTALLED, items, column, range(len(items.labels))) == 1).tolist()
        if not marked:
            self.source.note(f"Warning: {items.table.quoted(column)} marks no item as installed.")
        return marked

    def unavailable(self, items: Items) -> list[int]:
        """The items that cannot be picked."""
        names = list(dict.fromkeys(map(as_cell, _several(self.given.get("unavailable", ())))))
        if not names:
            return []
        places, installed = {label: item for item, label in enumerate(items.labels)}, self.installed(items)
        for name in names:
            if name not in places:
                raise unknown("unavailable item", name, items.labels)
            if places[name] in installed:
                raise InputError(f"{quoted(name)} is both installed and unavailable. Keep one.")
        if len(names) + len(installed) == len(places):
            raise InputError("Every item is installed or unavailable, so there is nothing to pick.")
        self.source.note(f"Unavailable, and so never picked: {listing(names)}.")
        return sorted(places[name] for name in names)

    def prices(self, items: Items) -> np.ndarray | None:
        """Each item's price, or None. They are read once, since reading adds notes."""
        if not self._prices:
            wanted = self.funds is not None or self.target is not None
            self._prices = [
                prices_of(
                    self.source,
                    items,
                    self.given.get("cost"),
                    wanted,
                    {*self.installed(items), *self.unavailable(items)},
                )
            ]
            if self._prices[0] is None and (self.funds or 0) >= len(items.labels):
                raise InputError(
                    f"--funds needs prices, and {self.source.where} has none under a usual name. "
                    "Give --cost a number, a column, or a file of label and cost."
                )
        return self._prices[0]

    def usual_picks(self, items: Items) -> tuple[float, str]:
        """About how many items an episode picks, and that number in words."""
        counts = [(float(len(items.labels)), "the number of items")]
        if self.funds is not None:
            prices = self.prices(items)
            mean = 1 if prices is None else prices.mean()
            counts.insert(0, (max(self.funds / mean, 1), "the picks that the funds buy at the mean price"))
        if self.budget is not None:
            counts.insert(0, (min(self.budget, len(items.labels)), "the budget"))
        return min(counts, key=lambda pair: pair[0])


def _several(given: Any) -> Iterable[Any]:
    return [given] if isinstance(given, str) or not isinstance(given, Iterable) else given


def prices_of(source: Source, items: Items, cost: Any, wanted: bool, spare: Collection[int]) -> np.ndarray | None:
    """The prices that `cost` gives, or else, if prices are `wanted`, those of a column with a usual name.

    The `spare` items, which are installed or unavailable, are never paid for. One with no price gets the least
    of the others.
    """
    if cost is not None:
        prices = values_of(PRICE, source, items, cost, spare)
    elif wanted and (column := _usual_column(items)) is not None:
        prices = in_column(PRICE, items, column, spare)
    else:
        return None
    missing = np.isnan(prices)
    return np.where(missing, prices[~missing].min(initial=np.inf if (~missing).any() else 1), prices)


def _usual_column(items: Items) -> int | None:
    if (table := items.table) is None:
        return None
    if (column := table.find_cost()) is not None:
        if "cost" not in table.asked:
            refuse_rival_costs(table, column, "Say which with --cost NAME.")
        return column
    if likely := [table.title(j) for j in table.free() if table.headed and mentions(table.names[j], COST)]:
        raise table.refusal(
            f"{listing(likely)} may hold the prices. Say so with --cost {quoted(likely[0])}, "
            "or give every item the same with --cost 1."
        )
    return None
