"""The report of a plan, for a reader who has to decide and does not know the field."""

from functools import partial
from typing import Any

from sspm_baselines.advice.adviser import Adviser
from sspm_baselines.advice.campaign import result_name
from sspm_baselines.advice.cross_validation import cross_validated
from sspm_baselines.advice.curve import by_funds
from sspm_baselines.advice.distribution import ValueDistribution
from sspm_baselines.advice.explainers import explainer
from sspm_baselines.advice.losses import LossAdviser
from sspm_baselines.advice.sensitivity import lowered_value, shaken_plans
from sspm_baselines.report import plan_plots
from sspm_baselines.report.formats import figure
from sspm_baselines.report.page import write_page
from sspm_baselines.report.terms import meaning_of, payoff_shift, what_remains
from sspm_baselines.utils.progress import doing
from sspm_gym.problem.problem import Problem
from sspm_gym.utils.files import PathLike


def write_plan(plan: dict[str, Any], adviser: Adviser, distribution: ValueDistribution, path: PathLike) -> None:
    """`plan` is the JSON of `sspm plan`."""
    campaign, problem, picks = adviser.campaign, adviser.problem, [pick["item"] for pick in plan["picks"]]
    words, losses, is_set = explainer(campaign), isinstance(adviser, LossAdviser), bool(picks) and not plan["tree"]
    doing("Trying the plan on other chances and cases")
    checks = {
        "lowered": lowered_value(adviser, picks, plan["value"]) if is_set else None,
        "shaken": shaken_plans(adviser, picks) if is_set else None,
        "validation": cross_validated(problem, adviser.adaptive) if plan["tree"] else None,
    }
    doing("Drawing the report")
    write_page(
        "diagnosis" if plan["tree"] else "plan",
        path,
        **plan,
        **checks,
        name=campaign.name,
        problem=problem,
        seen=[(problem.label(item), _in_words(problem, item, x)) for item, x in campaign.seen.items()],
        installed=[problem.label(item) for item, x in problem.installed if x],
        spent=campaign.spent,
        by_funds=by_funds(campaign),
        target=adviser.target,
        enough=adviser.enough,
        spread=distribution,
        whole=words.whole_value(),
        sure_payoff=words.sure_payoff(picks, plan["value"], losses),
        picture=words.picture(picks) if is_set and problem.objective.n_elements else None,
        pictures=plan_plots,
        terms=words.terms,
        meaning=meaning_of(problem),
        remains=what_remains(problem, plan["value"]),
        shift=0 if losses else payoff_shift(problem),
        odd=bool(campaign.odd),
        pace=f"{problem.round_size or 'one'} at a time",
        priced=problem.costs is not None,
        begun=bool(campaign.seen or campaign.pending),
        sure=distribution.listed and bool(distribution.values.min() == distribution.values.max()),
        # Every figure of the value gets the digits of the largest.
        worth=partial(figure, like=max(map(abs, [plan["value"], *plan["quantiles"].values()]))),
    )


def _in_words(problem: Problem, item: int, x: float) -> str:
    unnamed = x in (0, 1) and not problem.outcome_name(item, x)
    return ("worked" if x else "failed") if unnamed else result_name(problem, item, x)
