"""What the user asks beside the data: limits, prices, a target, groups, and what is installed."""

import re
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from sspm_gym.constraints import Partition
from sspm_gym.errors import InputError, unknown
from sspm_gym.readers.options.per_item import (
    CHANCE,
    GROUP,
    PRICE,
    SHARED,
    PerItem,
    amount_in,
    in_column,
    number_in,
    refuse_rival_costs,
    values_of,
)
from sspm_gym.readers.tables.cells import as_cell, plain_label
from sspm_gym.readers.tables.names import COST, mentions
from sspm_gym.readers.tables.source import Columns, Layout, Source
from sspm_gym.readers.tables.table import Items
from sspm_gym.readers.tables.wording import count, listing, quoted
from sspm_gym.utils import checks

_PARTNERS = [("group", "per_group"), ("per_group", "group"), ("count", "group"), ("strength", "shared")]
_THOUSANDS = re.compile(r"[^\d.,]*[1-9]\d{0,2}\.\d\d0[^\d.,kKmMbB%]*")


class DiagnosisOptions(Layout, total=False):
    """What a diagnosis takes, as every other kind does."""

    cost: PerItem | None
    installed: str | Iterable[Any] | Mapping[Any, Any] | None
    round_size: int | None


class Options(DiagnosisOptions, total=False):
    """See `sspm_gym.readers`."""

    funds: float | str | None
    target: float | str | None
    group: PerItem | None
    per_group: int | None
    count: str | None
    outcomes: Any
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
        facts = [fact for fact in (CHANCE, PRICE, GROUP, SHARED) if fact.may_name_a_column(self.given.get(fact.option))]
        self.source = Source(data, columns, layout, {fact.role: self.given[fact.option] for fact in facts})
        self.budget = self.given.get("budget")
        self.funds, self.target = (self._amount(name) for name in ("funds", "target"))
        self._prices: list[np.ndarray | None] = []
        self._check()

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
        if self.target is not None and (limits := [name for name in ("budget", "funds", "group") if name in given]):
            raise InputError(
                f"--target does not go with --{' or --'.join(limits)}: under such a limit, failing cheaply would pay. "
                "Ask for the most value within a limit, or for the least cost of a target."
            )
        if not given.keys() & {"budget", "funds", "target"}:
            raise InputError("The budget is missing: give --budget, --funds or --target.")
        for name, partner in _PARTNERS:
            if name in given and partner not in given:
                raise InputError(f"--{name} needs --{partner}.".replace("_", "-"))
        if "cost" in given and "cost" in self.source.columns:
            raise InputError("--cost and --column cost both give the prices. Keep one.")
        for name in given.keys() & {"budget", "per_group", "round_size"}:
            checks.integer(name, given[name], 1, 10**100)

    def installed(self, labels: list[str]) -> dict[int, Any]:
        """Each installed item, and its outcome as the user gave it, or None."""
        if (given := self.given.get("installed")) is None:
            return {}
        given = [given] if isinstance(given, str) or not isinstance(given, Iterable) else given
        places, found = {label: item for item, label in enumerate(labels)}, {}
        for entry in given.items() if isinstance(given, Mapping | pd.Series) else given:
            name, outcome = entry if isinstance(entry, tuple) and len(entry) == 2 else (entry, None)
            if isinstance(entry, str) and as_cell(entry) not in places and "=" in entry:
                name, _, outcome = entry.rpartition("=")
            if (item := places.get(as_cell(name))) is None:
                raise unknown("installed item", as_cell(name), labels)
            if item in found:
                raise InputError(f"{labels[item]!r} is installed more than once.")
            found[item] = outcome
        if len(found) == len(labels):
            raise InputError("Every item is installed, so there is nothing to pick.")
        return found

    def prices(self, items: Items) -> np.ndarray | None:
        """Each item's price, or None. They are read once, since reading adds notes."""
        if not self._prices:
            wanted = self.funds is not None or self.target is not None
            self._prices = [prices_of(self.source, items, self.given.get("cost"), wanted, self.installed(items.labels))]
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

    def groups(self, items: Items) -> Partition | None:
        if "group" not in self.given:
            return None
        names, groups = named_groups(values_of(GROUP, self.source, items, self.given["group"]))
        most = min(self.given["per_group"], len(groups))
        partition = Partition(groups.tolist(), [most] * len(names), self.given.get("count", "picks"))
        what = f"{count(most, 'pick')} may {'work in' if partition.refunds else 'come from'}"
        self.source.note(f"At most {what} each of {count(len(names), 'group')}: {listing(names)}.")
        if np.bincount(groups).max() <= most:
            self.source.note("Warning: no group has more items than that, so the groups limit nothing.")
        return partition


def named_groups(cells: np.ndarray) -> tuple[list[str], np.ndarray]:
    """The distinct names in the order of their first appearance, and each item's."""
    places = {str(name): place for place, name in enumerate(dict.fromkeys(cells))}
    spellings: dict[str, str] = {}
    for name in places:
        if (first := spellings.setdefault(plain_label(name), name)) != name:
            raise InputError(f"The groups {listing([first, name])} look alike. Spell them the same, or further apart.")
    return list(places), np.array([places[name] for name in cells])


def prices_of(source: Source, items: Items, cost: Any, wanted: bool, installed: Collection[int]) -> np.ndarray | None:
    """The prices that `cost` gives, or else, if prices are `wanted`, those of a column with a usual name.

    An installed item is never paid for. If it has no price, it gets the least of the others.
    """
    if cost is not None:
        prices = values_of(PRICE, source, items, cost, installed)
    elif wanted and (column := _usual_column(items)) is not None:
        prices = in_column(PRICE, items, column, installed)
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
