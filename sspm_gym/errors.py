"""The errors that a user can mend. The command prints them and exits with status 2."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """The input is wrong, or does not fit what was asked. The message names the cause."""


class TooLargeError(InputError):
    """The input is past a stated limit. The message names the limit and the way round it."""


class UnknownArgumentError(InputError, TypeError):
    """An environment or a policy was given an argument that it does not take."""


def unknown_argument(owner: str, name: str, known: Iterable[str]) -> UnknownArgumentError:
    """TorchRL drops an argument that it has tried only on a TypeError with Python's own words, so it has those."""
    hint = unknown(f"argument of {owner}:", name, known)
    return UnknownArgumentError(f"{hint} (It got an unexpected keyword argument {name!r}.)")


def unknown(what: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, with the nearest ones as a hint."""
    names = list(known)
    if len(names) <= 15:
        hint = f"Choose from: {', '.join(names)}." if names else "There is none to choose from."
    else:
        folded = {candidate.casefold(): candidate for candidate in names[:20_000]}
        near = [folded[match] for match in get_close_matches(str(name).casefold(), folded)]
        hint = f"Did you mean: {', '.join(near)}?" if near else f"The first are: {', '.join(names[:5])}."
    return InputError(f"Unknown {what} {name!r}. {hint}")
