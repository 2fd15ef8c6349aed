"""Limits on the picks from each group, for one grouping of the items or for several."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from sspm_gym.constraints import Partition
from sspm_gym.errors import InputError, unknown
from sspm_gym.readers.options.per_item import GROUP, ItemValue, named_groups, values_of
from sspm_gym.readers.tables.source import Source
from sspm_gym.readers.tables.table import Items
from sspm_gym.readers.tables.wording import count, listing
from sspm_gym.utils import checks


class Grouping(NamedTuple):
    """One --group with its --per-group and --count. `kind` gives its column a role of its own."""

    kind: ItemValue
    groups: Any
    limit: int
    counts: str


def groupings(given: Mapping[str, Any]) -> list[Grouping]:
    """There are several if `per_group` is a list. Beside one number, a list as `group` names each item's group."""
    if "group" not in given:
        return []
    groups, limits, counts = given["group"], given["per_group"], given.get("count", "picks")
    if not isinstance(limits, list | tuple):
        groups, limits = [groups], [limits]
    groups, counts = (list(x) if isinstance(x, list | tuple) else [x] for x in (groups, counts))
    if len(groups) != len(limits) or not groups:
        raise InputError(f"Each --group needs its own --per-group, but there are {len(groups)} and {len(limits)}.")
    if len(counts) not in (1, len(groups)):
        raise InputError(f"Give one --count for all groups, or one for each --group, not {len(counts)}.")
    for name in [name for name in counts if name not in ("picks", "successes")]:
        raise unknown("--count", name, ["picks", "successes"])
    return [
        Grouping(
            GROUP._replace(role=f"group no. {i + 1}") if i else GROUP,
            groups[i],
            checks.integer("per_group", limit, 1, 10**100),
            counts[i % len(counts)],
        )
        for i, limit in enumerate(limits)
    ]


def group_limits(source: Source, items: Items, given: list[Grouping]) -> dict[str, Any]:
    """The arguments of `Problem`. A single grouping is the `constraint`, which older file versions hold too."""
    constraints = []
    for kind, named, limit, counts in given:
        names, groups = named_groups(values_of(kind, source, items, named))
        limits = [most := min(limit, len(groups))] * len(names)
        what = f"{count(most, 'pick')} may {'work in' if counts == 'successes' else 'come from'}"
        source.note(f"At most {what} each of {count(len(names), 'group')}: {listing(names)}.")
        if np.bincount(groups).max() <= most:
            which = f"of {listing(names, 3)} " * (len(given) > 1)
            source.note(f"Warning: no group {which}has more items than that, so the groups limit nothing.")
        constraints.append(Partition(groups.tolist(), limits, counts))
    return {"constraint": constraints[0]} if len(constraints) == 1 else {"constraints": constraints}
