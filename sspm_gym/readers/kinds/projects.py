"""Projects for a risk-averse investor: a table of payoffs by scenario."""

from typing import Any, Unpack

import numpy as np

from sspm_gym.errors import unknown
from sspm_gym.objectives import ConcaveUtility
from sspm_gym.problem.problem import Problem
from sspm_gym.readers.kinds.result import Imported, finish, show_rows, show_weights
from sspm_gym.readers.options.per_item import PerItem
from sspm_gym.readers.options.terms import ImportOptions, Options
from sspm_gym.readers.tables.margins import Shape
from sspm_gym.readers.tables.names import LIKELIHOOD, OUTLOOK, TIME
from sspm_gym.readers.tables.series import read_series
from sspm_gym.readers.tables.source import Columns
from sspm_gym.readers.tables.times import TIMES
from sspm_gym.readers.tables.wording import count
from sspm_gym.utils import checks
from sspm_gym.utils.limits import ITEMS

ROLES = {
    "scenario": f"scenario scenarios scenarioid case state {TIMES}",
    "project": "project projects projectid projectname asset investment initiative proposal option venture fund "
    "stock ticker symbol security projekt projet proyecto",
    "payoff": "payoff return npv profit value",
    "weight": "probability prob weight",
}
_SHAPE = Shape(
    "project",
    "scenario",
    f"{ROLES['project']} programme program scheme alternative strategy company firm product idea site vorhaben",
    f"{OUTLOOK} {TIME}",
    {"weight": LIKELIHOOD},
    "duration life lifetime years payback irr roi staff headcount fte score rating",
    adds_up=True,
)


def read_projects(
    source: Any,
    *,
    budget: int | None = None,
    success: PerItem = 1.0,
    columns: Columns | None = None,
    utility: str = "exponential",
    scale: float | None = None,
    losses: str | None = None,
    **options: Unpack[Options],
) -> Problem:
    """A `concave_utility` problem: the expected utility of the total payoff.

    `source` is a table or an array of scenario × project, or a table of scenario, project and payoff.
    `utility` is exponential, log, sqrt or capped, and `scale` is by default the budget times the mean payoff.
    If a payoff is negative, `losses="shift"` raises all so that the least is 0, and "clip" counts it as 0. By
    default, or with "keep", they are raised for the policies, and kept as `own_payoffs` for the adviser.
    A missing payoff is the project's mean. For the other arguments, see `sspm_gym.readers`.
    """
    terms = ImportOptions(source, columns, options, budget=budget, success=success)
    data = terms.source
    if losses not in (None, "keep", "shift", "clip"):
        raise unknown("treatment of losses:", losses, ["keep", "shift", "clip"])
    table, grid = read_series(data, ROLES, _SHAPE, ITEMS, fewest=1)
    items, payoffs, weights = grid.items, grid.values, grid.extras.get("weight", np.ones(len(grid.values)))
    sample = [show_rows("payoffs", items.labels, grid.cases, payoffs.T), *show_weights("weights", grid.cases, weights)]
    if not weights.any():
        raise table.refusal("every scenario has the weight 0.")
    if np.ptp(weights) and not np.isclose(weights.sum(), 1):
        data.note(f"The scenarios' weights sum to {weights.sum():g}, and are scaled to sum to 1.")
    weights = weights / weights.sum()
    own = None
    if (negative := np.count_nonzero(payoffs < 0)) and losses == "clip":
        payoffs = np.maximum(payoffs, 0)
        data.note(f"Found {count(negative, 'negative payoff')}. Each counts as 0, as a project that fails does.")
    elif negative and losses != "shift":
        own, least = np.where(np.isnan(payoffs), np.nanmean(payoffs, axis=0), payoffs).T, np.nanmin(payoffs)
        payoffs = payoffs - least
        data.note(
            f"Found {count(negative, 'negative payoff')}. `sspm plan` and `sspm next` count the losses, and a project "
            f"that fails or is left out as 0. For policies and environments, every payoff is raised by {-least:,.10g}."
        )
    elif negative:
        least = np.nanmin(payoffs)
        payoffs = payoffs - least
        data.note(
            f"Found {count(negative, 'negative payoff')}. The model has no losses, so every payoff is raised "
            f"by {-least:,.10g}, and a project that fails counts as much as the worst payoff in the table. "
            "To count losses and failures as 0, add --losses clip."
        )
    if (missing := np.isnan(payoffs)).any():
        payoffs = np.where(missing, np.nanmean(payoffs, axis=0), payoffs)
        data.note(f"Filled {count(missing.sum(), 'missing payoff')} with the project's mean payoff.")
    picks, in_words = terms.usual_picks(items)
    typical = picks * (weights @ payoffs).mean()
    if not typical:
        raise table.refusal("no project pays more than another or than 0, in any scenario.")
    origin = f"{in_words} times the mean payoff. Set another with --scale" if scale is None else "as asked"
    scale = checks.positive("scale", typical if scale is None else scale)
    objective = ConcaveUtility(utility, scale, payoffs.T, weights, own)
    # Labels from a column with no role may be dates, or only the numbers of the rows.
    is_named = grid.is_named or not all(case.isdecimal() and len(case) < 4 for case in grid.cases or ())
    found = Imported(
        items,
        objective,
        f"{count(len(items.labels), 'project')} and {count(len(payoffs), 'scenario')}",
        f"The value is the mean {utility} utility of the total payoff, over "
        f"{'weighted' if np.ptp(weights) else 'equally likely'} scenarios. "
        f"The scale is {scale:,.7g}, {origin}.",
        sample,
        table,
        grid.cases if is_named else None,
    )
    return finish(terms, found)
