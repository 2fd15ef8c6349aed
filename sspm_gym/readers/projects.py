"""Projects for a risk-averse investor: a table of payoffs by scenario."""

from typing import Any, Unpack

import numpy as np

from sspm_gym import checks
from sspm_gym.errors import InputError
from sspm_gym.limits import ITEMS
from sspm_gym.objectives import ConcaveUtility
from sspm_gym.problem.problem import Problem
from sspm_gym.readers.series import TIMES, read_series
from sspm_gym.readers.success import Success, finish
from sspm_gym.readers.tables.source import Columns, Layout, Source
from sspm_gym.readers.wording import count

ROLES = {
    "scenario": f"scenario scenarios scenarioid case state {TIMES}",
    "project": "project projects projectid projectname asset investment",
    "payoff": "payoff return npv profit value",
    "weight": "probability prob weight",
}


def read_projects(
    source: Any,
    *,
    budget: int,
    success: Success = 1.0,
    columns: Columns | None = None,
    utility: str = "exponential",
    scale: float | None = None,
    **layout: Unpack[Layout],
) -> Problem:
    """A `concave_utility` problem: the expected utility of the total payoff.

    `source` is a table or an array of scenario × project, or a table of scenario, project and payoff.
    `utility` is exponential, log, sqrt or capped, and `scale` is by default the budget times the mean payoff.
    If a payoff is negative, all are raised so that the least is 0. A missing payoff is the project's mean.
    For the other arguments, see `sspm_gym.readers`.
    """
    data = Source(source, columns, layout)
    table, items, scenarios, payoffs, weights = read_series(data, ROLES, success, ITEMS, fewest=1)
    if not weights.any():
        raise InputError(f"{table.where}: every scenario has the weight 0.")
    if np.ptp(weights) and not np.isclose(weights.sum(), 1):
        data.notes.append(f"The scenarios' weights sum to {weights.sum():g}, and are scaled to sum to 1.")
    weights = weights / weights.sum()
    if negative := np.count_nonzero(payoffs < 0):
        least = np.nanmin(payoffs)
        payoffs = payoffs - least
        data.notes.append(
            f"Found {count(negative, 'negative payoff')}. The model has no losses, so every payoff is raised "
            f"by {-least:,.10g}, and a project that fails counts as much as the worst payoff in the table."
        )
    if (missing := np.isnan(payoffs)).any():
        payoffs = np.where(missing, np.nanmean(payoffs, axis=0), payoffs)
        data.notes.append(f"Filled {count(missing.sum(), 'missing payoff')} with the project's mean payoff.")
    picks = min(checks.integer("budget", budget, 1, 10**100), len(items.labels))
    typical = picks * (weights @ payoffs).mean()
    if not typical:
        raise InputError(f"{table.where}: no project pays more than another or than 0, in any scenario.")
    origin = "the budget times the mean payoff. Set another with --scale" if scale is None else "as asked"
    scale = checks.positive("scale", typical if scale is None else scale)
    objective = ConcaveUtility(utility, scale, payoffs.T, weights)
    data.summarize(
        f"{count(len(items.labels), 'project')} and {count(len(payoffs), 'scenario')}",
        f"The value is the mean {utility} utility of the total payoff, over "
        f"{'weighted' if np.ptp(weights) else 'equally likely'} scenarios. "
        f"The scale is {scale:,.7g}, {origin}.",
    )
    return finish(data, table, items, objective, budget, success, elements=scenarios)
