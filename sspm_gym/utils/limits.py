"""Stated limits on input. docs/reference/formats.md lists them."""

from typing import NamedTuple

from sspm_gym.errors import TooLargeError


class Limit(NamedTuple):
    """The most of something that is accepted, and what to do when there is more."""

    most: int
    unit: str
    way_round: str

    def check(self, size: float, subject: str) -> None:
        """Refuse `subject` if `size` is past the limit."""
        if size > self.most:
            raise self.refusal(f"{subject} has {_count(size)} {self.unit}")

    def refusal(self, finding: str) -> TooLargeError:
        return TooLargeError(f"{finding}; the limit is {self.most:,} {self.unit}. {self.way_round}")


def _count(size: float) -> str:
    if size < 1e10:
        return f"{int(size):,}"
    return f"about {size:.1e}" if size < 1e290 else "over 1e+290"


FILE_BYTES = Limit(
    256 * 2**20, "bytes", "Drop the rows or columns that you do not need, or build the problem in Python."
)
NESTING = Limit(32, "levels of nesting", "No valid file needs more than 6: check that this is the right file.")
# A cell that is held as text takes about 100 bytes.
CELLS = Limit(30_000_000, "cells", "Drop what you do not need, or hand the reader an array in Python.")
EMPTY_CELLS = Limit(3_000_000, "empty cells", "Copy the table to a new workbook, or save it as CSV.")
LISTS = Limit(25_000_000, "lists and texts", "Keep fewer items, elements or arcs, or build the problem in Python.")
SHORT_LISTS = Limit(4_000_000, "lists with under two entries", "Keep only the plausible candidates.")
ITEMS = Limit(1_000_000, "items", "Keep only the plausible candidates, or split the problem.")
ELEMENTS = Limit(20_000_000, "elements", "Merge alike elements and add up their weights.")
ENTRIES = Limit(100_000_000, "entries", "Use fewer items or elements, or a sparse form such as a radius.")
LEVELS = Limit(4_096, "distinct outcomes", "Round the outcomes in the table of scenarios.")
COVARIANCE_ITEMS = Limit(5_000, "sensors", "Keep only the plausible sites, or split the region.")
INFLUENCE_SAMPLES = Limit(100_000_000, "samples", "Set `samples` lower, or accept a coarser `accuracy`.")
OBSERVATION = Limit(4_000_000, "numbers", 'Use observation="features" or "outcomes", or a greedy policy.')
BATCH = Limit(1_000_000_000, "numbers", "Use fewer environments at a time.")
