"""The board game, as a diagnosis in which each code is a case, a class and a test."""

import numpy as np

from sspm_gym.families.base import shaped
from sspm_gym.objectives import Diagnosis
from sspm_gym.outcomes import Scenarios
from sspm_gym.problem.problem import Problem
from sspm_gym.utils import checks, limits


def _shape(pegs: int = 4, colours: int = 6, round_size: int | None = None) -> tuple[int, int]:
    pegs, colours = checks.integer("pegs", pegs, 1, 64), checks.integer("colours", colours, 2, 9)
    limits.ENTRIES.check(colours ** (2 * pegs), f"The table of replies for {pegs} pegs and {colours} colours")
    return colours**pegs, colours**pegs


@shaped(_shape)
def mastermind(pegs: int = 4, colours: int = 6, round_size: int | None = None) -> Problem:
    """Guess a secret code in the fewest guesses. The last guess must be the secret.

    A code is `pegs` digits from 1 to `colours`. The reply "2b1w" means that two pegs have the right colour in the
    right place (black), and one more has a right colour in a wrong place (white).
    """
    _shape(pegs, colours)
    codes = np.array(list(np.ndindex(*[colours] * pegs)), np.uint8)
    black = np.add.reduce([peg[:, None] == peg for peg in codes.T], dtype=np.uint8)
    counts = ((codes == colour).sum(axis=1, dtype=np.uint8) for colour in range(colours))
    matched = np.add.reduce([np.minimum(count[:, None], count) for count in counts], dtype=np.uint8)
    replies = black * np.uint8(pegs + 1) + matched - black
    occurs = np.bincount(replies.ravel()) > 0
    names = [f"{reply // (pegs + 1)}b{reply % (pegs + 1)}w" for reply in np.flatnonzero(occurs)]
    labels, each = ["".join(map(str, code)) for code in (codes + 1).tolist()], range(len(codes))
    return Problem(
        Scenarios((np.cumsum(occurs) / len(names))[replies]),
        Diagnosis(each, labels, [names] * len(codes), confirm=each),
        target=1,
        items=labels,
        elements=labels,
        name=f"Mastermind, {pegs} pegs and {colours} colours",
        notes=[
            "Guess the secret code. 2b1w means that 2 pegs are right, and 1 more has a right colour but a wrong place."
        ],
        round_size=round_size,
    )
