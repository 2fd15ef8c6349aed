"""The example of the paper's §2.1, whose adaptivity gap passes 1.21."""

import math

import numpy as np
from scipy import sparse

from sspm_gym.families.base import shaped
from sspm_gym.objectives import Coverage
from sspm_gym.outcomes.distributions import Bernoulli
from sspm_gym.problem.problem import Problem
from sspm_gym.utils import checks, limits


@shaped(lambda n=10, round_size=None: (2 * checks.integer("n", n, 1),) * 2)
def paper_cover(n: int = 10, round_size: int | None = None) -> Problem:
    """The paper's example: n unlikely items that cover one large set, and n likelier ones that cover little.

    Each of the first n items covers the first n elements with chance 1/n. Item n + j covers element n + j
    alone with chance 1/e. The budget is n.
    """
    n = checks.integer("n", n, 1)
    limits.ENTRIES.check(n * n + n, "The instance")
    sets = sparse.block_diag([sparse.csr_array(np.ones((n, n))), sparse.eye_array(n)], format="csr")
    outcomes = [Bernoulli(1 / n)] * n + [Bernoulli(1 / math.e)] * n
    return Problem(outcomes, Coverage(np.ones(2 * n), sets), n, name=f"PaperCover n={n}", round_size=round_size)
