"""The report of a plan, for a reader who has to decide and does not know the field."""

from __future__ import annotations

from functools import partial
from typing import Any

from sspm_baselines.report import plan_plots
from sspm_baselines.report.formats import figure
from sspm_baselines.report.page import write_page
from sspm_baselines.report.terms import meaning_of, payoff_shift, terms_of, what_remains
from sspm_gym.utils.files import PathLike


def write_plan(plan: dict[str, Any], path: PathLike) -> None:
    """`plan` is the JSON of `sspm plan`, with the facts that `Recommendation.write_report` adds."""
    problem, results = plan["problem"], plan["spread"].values
    words = {
        "terms": terms_of(problem),
        "meaning": meaning_of(problem),
        "remains": what_remains(problem, plan["value"]),
        "shift": payoff_shift(problem),
        "pace": f"{problem.round_size or 'one'} at a time",
        "priced": problem.costs is not None,
        "begun": bool(plan["seen"] or plan["pending"]),
        "sure": plan["spread"].listed and bool(results.min() == results.max()),
        # Every figure of the value gets the digits of the largest.
        "worth": partial(figure, like=max(plan["value"], *plan["quantiles"].values())),
    }
    write_page("diagnosis" if plan["tree"] else "plan", path, **plan, **words, pictures=plan_plots)
