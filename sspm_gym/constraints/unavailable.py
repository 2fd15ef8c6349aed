"""Items that cannot be picked. They stay in the problem, as clients or as nodes of a graph."""

import numpy as np

from sspm_gym.constraints.capacities import Capacities


class Unavailable(Capacities):
    """One list of items, with a limit of 0."""

    def why_barred(self, selected: np.ndarray, seen: np.ndarray, item: int) -> str:
        return "it is unavailable"

    def in_words(self) -> str:
        count = len(self.members[0])
        return "One item is unavailable." if count == 1 else f"{count:,} items are unavailable."
