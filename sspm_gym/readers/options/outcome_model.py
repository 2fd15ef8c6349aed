"""The outcome model of an import: independent chances, a chance that a group shares, or scenarios from a log."""

from typing import Any

import numpy as np

from sspm_gym.errors import InputError
from sspm_gym.outcomes import Scenarios, SharedChance
from sspm_gym.outcomes.distributions import Bernoulli
from sspm_gym.outcomes.smoothing import fit_smoothing
from sspm_gym.readers.options.outcome_log import as_outcome, read_outcome_log
from sspm_gym.readers.options.per_item import CHANCE, SHARED, SUCCESSES, TRIES, named_groups, number_in, values_of
from sspm_gym.readers.options.terms import ImportOptions
from sspm_gym.readers.tables.cells import as_cell
from sspm_gym.readers.tables.names import is_failure
from sspm_gym.readers.tables.table import Items
from sspm_gym.readers.tables.wording import count, listing, quoted
from sspm_gym.utils import checks

# With an even chance, this makes every chance as likely as any other.
_STRENGTH = 2.0


def outcome_arguments(terms: ImportOptions, items: Items) -> tuple[dict[str, Any], list[str]]:
    """The arguments `outcomes`, `installed` and, with a holdout, `truth` of `Problem`, and the notes on them."""
    given, labels = terms.given, items.labels
    installed = {item: _outcome(labels[item], x) for item, x in terms.installed(items).items()}
    spare = {*installed, *terms.unavailable(items)}
    success, arguments = given.get("success"), dict[str, Any](installed=installed)
    is_stated = not (isinstance(success, float) and success == 1)
    if "outcomes" in given:
        for name in ["success"] * is_stated + sorted(given.keys() & {"shared", "tries"}):
            raise InputError(f"--outcomes gives the chances, so it does not go with --{name}.")
        arguments["outcomes"], arguments["truth"], notes = _from_log(terms, labels)
    elif "tries" in given:
        if not is_stated or "strength" in given:
            raise InputError("--tries needs --success, with the counts of successes, and does not go with --strength.")
        arguments["outcomes"], notes = _from_counts(terms, items, installed, spare)
    elif "shared" in given:
        arguments["outcomes"], notes = _shared(terms, items, success if is_stated else 0.5)
    else:
        arguments["outcomes"], notes = _independent(
            values_of(CHANCE, terms.source, items, success, spare), installed, spare
        )
    kinds = {1.0: "working", 0.0: "failed"}
    for x in sorted(set(installed.values()), reverse=True):
        names = listing([labels[item] for item in installed if installed[item] == x])
        notes.append(f"Installed and {kinds.get(x, f'at {x:g}')}, free of cost and of every limit: {names}.")
    return arguments, notes


def _outcome(label: str, given: Any) -> float:
    if given is None:
        return 1.0
    if (x := as_outcome(as_cell(given))) is None or not 0 <= x <= 1:
        raise InputError(f"The outcome of the installed item {quoted(label)} must be worked or failed, not {given!r}.")
    return x


def _independent(
    chances: np.ndarray, installed: dict[int, float], spare: set[int]
) -> tuple[list[Bernoulli], list[str]]:
    others, chances = np.delete(chances, list(spare)), np.nan_to_num(chances)
    low, high = others.min(), others.max()
    for item, x in installed.items():
        # What happened was possible, whatever the chance says.
        if x not in (0, 1):
            raise InputError(f"An installed item either worked or failed, so its outcome cannot be {x:g}.")
        chances[item] = chances[item] if 0 < chances[item] < 1 else x
    each = {chance: Bernoulli(chance) for chance in np.unique(chances).tolist()}
    chance = f"of {low:g}" if low == high else f"from {low:g} to {high:g}"
    note = "Every pick works." if low == 1 else f"A pick works with a chance {chance}, independently of the others."
    return [each[chance] for chance in chances.tolist()], [note]


def _shared(terms: ImportOptions, items: Items, success: Any) -> tuple[SharedChance, list[str]]:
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
    return SharedChance(groups, priors), [
        f"The items in each of {count(len(names), 'group')} share an unknown chance: {listing(names)}. The first guess "
        f"is {guess}, and counts as much as {strength:g} picks: for {quoted(names[0])}, "
        f"Beta({priors[0, 0]:g}, {priors[0, 1]:g}). Set these with --success and --strength."
    ]


def _from_counts(
    terms: ImportOptions, items: Items, installed: dict[int, float], spare: set[int]
) -> tuple[Any, list[str]]:
    """Laplace's rule, (successes + 1) / (tries + 2), for each item or for each group that shares a chance."""
    source, given = terms.source, terms.given
    wins, tries = (
        np.nan_to_num(values_of(kind, source, items, given[kind.option], spare)) for kind in (SUCCESSES, TRIES)
    )
    for i in np.flatnonzero((wins > tries) | (wins % 1 > 0) | (tries % 1 > 0))[:1]:
        raise source.refusal(
            f"{quoted(items.labels[i])} has {wins[i]:g} successes in {tries[i]:g} tries. With --tries, both are whole "
            "numbers, and the successes are at most the tries."
        )
    notes = []
    if (
        items.table is not None
        and (column := items.table.chosen.get(SUCCESSES.role)) is not None
        and is_failure(items.table.title(column))
    ):
        wins = tries - wins
        notes.append(f"Took {items.table.quoted(column)} as the failures, so the successes are the other tries.")
    if "shared" in given:
        names, groups = named_groups(values_of(SHARED, source, items, given["shared"]))
        priors = 1 + np.column_stack([np.bincount(groups, wins), np.bincount(groups, tries - wins)])
        return SharedChance(groups, priors), [
            *notes,
            f"The items in each of {count(len(names), 'group')} share an unknown chance, Beta(1 + their successes, "
            f"1 + their failures): for {quoted(names[0])}, Beta({priors[0, 0]:g}, {priors[0, 1]:g}).",
        ]
    outcomes, more = _independent((wins + 1) / (tries + 2), installed, spare)
    return outcomes, [*notes, "Each item's chance is (successes + 1) / (tries + 2).", *more]


def _from_log(terms: ImportOptions, labels: list[str]) -> tuple[Scenarios, Scenarios | None, list[str]]:
    """The model, the truth if some occasions are held out, and the notes."""
    rows, weights = read_outcome_log(terms.source, terms.given["outcomes"], labels)
    truth, notes, smoothing = None, [], terms.given.get("smoothing")
    if "holdout" in terms.given:
        share = _share("holdout", terms.given["holdout"], "a share such as 0.25 or 25%")
        kept = len(rows) - max(int(share * len(rows) + 0.5), 1)
        if not (0 < share < 1 and weights[:kept].any() and weights[kept:].any()):
            raise InputError(f"--holdout {share:g} must leave some of the {count(len(rows), 'occasion')} on each side.")
        truth = Scenarios(rows[kept:], weights[kept:])
        notes.append(
            f"Held out the last {count(len(rows) - kept, 'occasion')} as the truth: `sspm compare` scores "
            "policies on them, and no policy sees them."
        )
        rows, weights = rows[:kept], weights[:kept]
    means = weights @ rows / weights.sum()
    occasions = count(len(rows), f"{'weighted' if np.ptp(weights) else 'equally likely'} past occasion")
    span = f"from {means.min():.3g} to {means.max():.3g}"
    note = f"The outcomes are those of one of {occasions}, in which an item's mean outcome is {span}."
    if smoothing is None:
        note += " Policies take it that nothing else can happen, so with few occasions their values are too hopeful."
        return (
            Scenarios(rows, weights),
            truth,
            [note, *notes, *_warn_of_misfits(rows[weights > 0], weights[weights > 0])],
        )
    is_fitted = isinstance(smoothing, str) and smoothing.strip().casefold() == "auto"
    smoothing = (
        fit_smoothing(rows, weights) if is_fitted else _share("smoothing", smoothing, "auto, or a number from 0 to 1")
    )
    origin = "under which the occasions, left out one at a time, are likeliest" if is_fitted else "as asked"
    note += f" The smoothing is {smoothing:g}, {origin}: with that chance, an item shows a new draw from its own past."
    return Scenarios(rows, weights, smoothing), truth, [note, *notes]


def _share(option: str, given: Any, forms: str) -> float:
    if isinstance(given, str) and (given := number_in(text := given)) is None:
        raise InputError(f"--{option} is {forms}, not {quoted(text)}.")
    return checks.number(option, given, 0, 1)


def _warn_of_misfits(rows: np.ndarray, weights: np.ndarray) -> list[str]:
    """A warning if most occasions, left out one at a time, equal none of the others."""
    _, kinds, times = np.unique(rows, axis=0, return_inverse=True, return_counts=True)
    is_alone = times[kinds.ravel()] == 1
    if 2 * weights[is_alone].sum() <= weights.sum():
        return []
    return [
        f"Warning: {is_alone.sum():,} of the {count(len(rows), 'occasion')} are like no other, so a new one will "
        "seldom fit "
        "the log, and adapting will look better than it is. Add --smoothing auto, or --smoothing 0 if nothing "
        "else can happen."
    ]
