"""The journal version's example, whose adaptivity gap approaches e/(e − 1)."""

import numpy as np

from sspm_gym.families.base import shaped
from sspm_gym.objectives import Coverage
from sspm_gym.outcomes.distributions import Bernoulli
from sspm_gym.problem.problem import Problem
from sspm_gym.utils import checks, limits


@shaped(lambda m=3, round_size=None: (checks.integer("m", m, 1) ** 3, m))
def tight_gap(m: int = 3, round_size: int | None = None) -> Problem:
    """The largest adaptivity gap: retry each element until it is covered.

    There are m elements and m² items for each. An item covers its element with chance 1/m. The budget is m².
    """
    m = checks.integer("m", m, 1)
    limits.ITEMS.check(m**3, "The instance")
    objective = Coverage(np.ones(m), np.arange(m)[:, None])
    return Problem(
        [Bernoulli(1 / m)] * m, objective, m * m, copies=[m * m] * m, name=f"TightGap m={m}", round_size=round_size
    )
