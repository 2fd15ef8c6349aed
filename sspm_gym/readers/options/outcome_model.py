"""The outcome model of an import: independent chances, a chance that a group shares, or scenarios from a log."""

from typing import Any

import numpy as np

from sspm_gym.errors import InputError
from sspm_gym.outcomes import Scenarios, SharedChance
from sspm_gym.outcomes.distributions import Bernoulli
from sspm_gym.readers.options.outcome_log import as_outcome, read_outcome_log
from sspm_gym.readers.options.per_item import CHANCE, SHARED, values_of
from sspm_gym.readers.options.terms import ImportOptions, named_groups
from sspm_gym.readers.tables.cells import as_cell
from sspm_gym.readers.tables.table import Items
from sspm_gym.readers.tables.wording import count, listing, quoted
from sspm_gym.utils import checks

# With an even chance, this makes every chance as likely as any other.
_STRENGTH = 2.0


def outcome_model(terms: ImportOptions, items: Items) -> tuple[Any, dict[int, float], list[str]]:
    """The model of outcomes, the outcome of each installed item, and the notes on both."""
    given, labels = terms.given, items.labels
    installed = {item: _outcome(labels[item], x) for item, x in terms.installed(labels).items()}
    success = given.get("success")
    is_stated = not (isinstance(success, float) and success == 1)
    model: Any
    if "outcomes" in given:
        for name in ["success"] * is_stated + ["shared"] * ("shared" in given):
            raise InputError(f"--outcomes gives the chances, so it does not go with --{name}.")
        model, note = _from_log(terms, labels)
    elif "shared" in given:
        model, note = _shared(terms, items, success if is_stated else 0.5)
    else:
        model, note = _independent(values_of(CHANCE, terms.source, items, success, installed), installed)
    notes = [note]
    kinds = {1.0: "working", 0.0: "failed"}
    for x in sorted(set(installed.values()), reverse=True):
        names = listing([labels[item] for item in installed if installed[item] == x])
        notes.append(f"Installed and {kinds.get(x, f'at {x:g}')}, free of cost and of every limit: {names}.")
    return model, installed, notes


def _outcome(label: str, given: Any) -> float:
    if given is None:
        return 1.0
    if (x := as_outcome(as_cell(given))) is None or not 0 <= x <= 1:
        raise InputError(f"The outcome of the installed item {quoted(label)} must be worked or failed, not {given!r}.")
    return x


def _independent(chances: np.ndarray, installed: dict[int, float]) -> tuple[list[Bernoulli], str]:
    others = np.delete(chances, list(installed))
    low, high = others.min(), others.max()
    for item, x in installed.items():
        # What happened was possible, whatever the chance says.
        if x not in (0, 1):
            raise InputError(f"An installed item either worked or failed, so its outcome cannot be {x:g}.")
        chances[item] = chances[item] if 0 < chances[item] < 1 else x
    each = {chance: Bernoulli(chance) for chance in np.unique(chances).tolist()}
    chance = f"of {low:g}" if low == high else f"from {low:g} to {high:g}"
    note = "Every pick works." if low == 1 else f"A pick works with a chance {chance}, independently of the others."
    return [each[chance] for chance in chances.tolist()], note


def _shared(terms: ImportOptions, items: Items, success: Any) -> tuple[SharedChance, str]:
    source = terms.source
    strength = checks.number("strength", terms.given.get("strength", _STRENGTH), 0.001, 1e6)
    names, groups = named_groups(values_of(SHARED, source, items, terms.given["shared"]))
    chances, first = values_of(CHANCE, source, items, success), np.unique(groups, return_index=True)[1]
    means = chances[first]
    for item in np.flatnonzero(chances != means[groups])[:1]:
        one, other = (f"{quoted(items.labels[i])} has {chances[i]:g}" for i in (first[groups[item]], item))
        raise InputError(f"The items of {quoted(names[groups[item]])} share one chance, but {one} and {other}.")
    for group in np.flatnonzero((means < 0.001) | (means > 0.999))[:1]:
        raise InputError(
            f"The chance of {quoted(names[group])} is {means[group]:g}, which leaves nothing to learn. "
            "With --shared, --success is a first guess, from 0.001 to 0.999."
        )
    if len(names) == len(groups):
        source.note("Warning: each group has one item, so no outcome tells of another.")
    priors = (strength * np.column_stack([means, 1 - means])).round(12)
    guess = f"{means.min():g}" + f" to {means.max():g}" * bool(np.ptp(means))
    return SharedChance(groups, priors), (
        f"The items in each of {count(len(names), 'group')} share an unknown chance: {listing(names)}. The first guess "
        f"is {guess}, and counts as much as {strength:g} picks: for {quoted(names[0])}, "
        f"Beta({priors[0, 0]:g}, {priors[0, 1]:g}). Set these with --success and --strength."
    )


def _from_log(terms: ImportOptions, labels: list[str]) -> tuple[Scenarios, str]:
    outcomes, weights = read_outcome_log(terms.source, terms.given["outcomes"], labels)
    means = weights @ outcomes / weights.sum()
    occasions = count(len(outcomes), f"{'weighted' if np.ptp(weights) else 'equally likely'} past occasion")
    return Scenarios(outcomes, weights), (
        f"The outcomes are those of one of {occasions}, "
        f"in which an item's mean outcome is from {means.min():.3g} to {means.max():.3g}. Policies take it "
        "that nothing else can happen, so with few occasions their values are too hopeful."
    )
