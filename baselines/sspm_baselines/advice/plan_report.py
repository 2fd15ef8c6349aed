"""The report of a plan, for a reader who has to decide and does not know the field."""

from functools import partial
from typing import Any

from sspm_baselines.advice.campaign import Campaign, result_name
from sspm_baselines.advice.curve import by_funds
from sspm_baselines.advice.distribution import ValueDistribution
from sspm_baselines.advice.explainers import explainer
from sspm_baselines.report import plan_plots
from sspm_baselines.report.formats import figure
from sspm_baselines.report.page import write_page
from sspm_baselines.report.terms import meaning_of, payoff_shift, what_remains
from sspm_gym.problem.problem import Problem
from sspm_gym.utils.files import PathLike


def write_plan(plan: dict[str, Any], campaign: Campaign, distribution: ValueDistribution, path: PathLike) -> None:
    """`plan` is the JSON of `sspm plan`."""
    problem, words, picks = campaign.problem, explainer(campaign), [pick["item"] for pick in plan["picks"]]
    write_page(
        "diagnosis" if plan["tree"] else "plan",
        path,
        **plan,
        name=campaign.name,
        problem=problem,
        seen=[(problem.label(item), _in_words(problem, item, x)) for item, x in campaign.seen.items()],
        installed=[problem.label(item) for item, x in problem.installed if x],
        spent=campaign.spent,
        by_funds=by_funds(campaign),
        enough=campaign.enough,
        spread=distribution,
        whole=words.whole_value(),
        sure_payoff=words.sure_payoff(picks, plan["value"]),
        picture=words.picture(picks) if picks and problem.objective.n_elements and not plan["tree"] else None,
        pictures=plan_plots,
        terms=words.terms,
        meaning=meaning_of(problem),
        remains=what_remains(problem, plan["value"]),
        shift=payoff_shift(problem),
        pace=f"{problem.round_size or 'one'} at a time",
        priced=problem.costs is not None,
        begun=bool(campaign.seen or campaign.pending),
        sure=distribution.listed and bool(distribution.values.min() == distribution.values.max()),
        # Every figure of the value gets the digits of the largest.
        worth=partial(figure, like=max(plan["value"], *plan["quantiles"].values())),
    )


def _in_words(problem: Problem, item: int, x: float) -> str:
    unnamed = x in (0, 1) and not problem.outcome_name(item, x)
    return ("worked" if x else "failed") if unnamed else result_name(problem, item, x)
