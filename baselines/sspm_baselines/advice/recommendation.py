"""A whole plan: what to pick, what that is worth, and what else could be had."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field, fields
from typing import Any

import numpy as np

from sspm_baselines.advice.adapting import Adapting, adapting
from sspm_baselines.advice.campaign import Campaign
from sspm_baselines.advice.choice import best_picks, optimum_if_quick
from sspm_baselines.advice.curve import Point, by_funds, limits, points_at
from sspm_baselines.advice.fixed_set import Chosen, best_set, cheapest_set, ordered, policy_set
from sspm_baselines.advice.questions import next_tests, questions
from sspm_baselines.advice.reasons import Pick, explained, pick_columns
from sspm_baselines.advice.spread import Appraiser, Spread
from sspm_baselines.bounds.first_spreads import spreads_bound
from sspm_baselines.bounds.upper import upper_bound
from sspm_baselines.evaluation.lookup import as_policy, named
from sspm_baselines.expectation.estimate import Estimate
from sspm_baselines.policies.adaptive_greedy import AdaptiveGreedy
from sspm_baselines.policies.runner import PolicyRunner
from sspm_baselines.policies.set_policy import SetPolicy
from sspm_baselines.report.formats import digits
from sspm_baselines.utils.frames import Tabular
from sspm_gym.utils.files import PathLike

VERSION = 1
QUANTILES = (0.05, 0.5, 0.95)
_SMALL_GRAPH = 100


@dataclass(frozen=True)
class Recommendation(Tabular):
    """`value` is the expected final f of the fixed set `picks`: `start` plus their gains.

    For a diagnosis, `picks` is the first test or round of `tree`, and `value` is that of the fixed `panel` of tests.
    With a target, `reaches` is the chance to reach it, `adaptive_cost` is what the adaptive policy spends, and
    `upper_bound` bounds minus that cost.
    """

    picks: list[Pick]
    value: float
    stderr: float
    method: str
    quantiles: dict[str, float]
    start: float
    cost: float
    reaches: float | None
    policy: str
    optimal: bool
    adaptive_value: float
    adaptive_stderr: float
    adaptive_policy: str
    adaptive_cost: float | None
    adaptive_reaches: float | None
    curve: list[dict[str, float]]
    beyond: list[dict[str, float]]
    upper_bound: dict[str, Any]
    pending: list[str]
    notes: list[str]
    panel: list[str] | None
    tree: dict[str, Any] | None = field(repr=False)
    _standing: Campaign = field(repr=False, compare=False)
    _spread: Spread = field(repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        """What `sspm plan --json` prints."""
        public = {each.name: getattr(self, each.name) for each in fields(self) if not each.name.startswith("_")}
        return {"version": VERSION, **public, "picks": [asdict(pick) for pick in self.picks]}

    def write_report(self, path: PathLike) -> None:
        """Write one self-contained HTML page, for a reader who does not know the field."""
        from sspm_baselines.advice.report_facts import report_facts
        from sspm_baselines.report.plan_page import write_plan

        facts = report_facts(self._standing, [pick.item for pick in self.picks], self._spread)
        write_plan(self.to_dict() | facts, path)

    def _columns(self) -> dict[str, list[Any]]:
        return pick_columns(self.picks)

    def _caption(self) -> str:
        value, low, _, high = map(digits, (self.value, *self.quantiles.values()))
        return f"Expected value {value}, and 9 times in 10 from {low} to {high}. By {self.policy}."


def recommend(
    problem: Any,
    seen: Mapping[Any, float | str] | Iterable[tuple[Any, float | str]] = (),
    policy: Any = None,
    *,
    pending: Iterable[Any] = (),
    history: Any = None,
    env_kwargs: dict[str, Any] | None = None,
) -> Recommendation:
    """What `sspm plan` gives: the best fixed set found, its worth, and what adapting or a larger budget would add.

    The arguments are those of `advise`. A non-adaptive `policy` chooses the set, and an adaptive one is what the set
    is compared with. The result has the keys of the command's JSON as attributes, `.to_frame()`, `.to_dict()` and
    `.write_report(path)`.
    """
    campaign = Campaign(problem, seen, pending, history, env_kwargs)
    problem, (name, given) = campaign.problem, next(iter(named([policy or "default"]).items()))
    runner = None if policy is None else as_policy(given)
    fixed = runner if isinstance(runner, SetPolicy) else None
    follower = runner if runner and not fixed else optimum_if_quick(campaign.settled) or AdaptiveGreedy()
    found, points = _fixed_plan(campaign, fixed, name)
    appraiser = Appraiser(campaign)
    spread = appraiser.spread(found.picks)
    adapted = _adapted(campaign, follower, found, spread)
    picks, panel, tree = explained(campaign, found.picks, np.diff(spread.means).tolist()), None, None
    if campaign.state.candidates() is not None:
        panel, tree = [pick.label for pick in picks], questions(campaign, follower)
        first = next_tests(campaign, follower) or best_picks(campaign, 1)[0]
        picks = explained(campaign, first, campaign.gains_along(first))
    return Recommendation(
        picks=picks,
        value=spread.value.value,
        stderr=spread.value.stderr,
        method=spread.value.method,
        quantiles={str(share): spread.quantile(share) for share in QUANTILES},
        start=float(spread.means[0]),
        cost=float(problem.prices[found.picks].sum()),
        reaches=None if problem.target is None else spread.chance_of(campaign.enough),
        policy=found.policy,
        optimal=found.proved,
        adaptive_value=adapted.value.value,
        adaptive_stderr=adapted.value.stderr,
        adaptive_policy=name if follower is runner else adapted.policy,
        adaptive_cost=None if adapted.cost is None else adapted.cost.value,
        adaptive_reaches=adapted.reaches,
        beyond=_beyond(campaign, appraiser, found, fixed),
        curve=_valued(appraiser, points),
        upper_bound=_bound(campaign, follower, adapted),
        pending=[problem.label(item) for item in campaign.pending],
        notes=campaign.notes,
        panel=panel,
        tree=tree,
        _standing=campaign,
        _spread=spread,
    )


def _fixed_plan(campaign: Campaign, policy: SetPolicy | None, name: str) -> tuple[Chosen, list[Point]]:
    """The set, without picks that add nothing, and the curve up to it."""
    problem = campaign.problem
    if policy is not None:
        found = ordered(campaign, policy_set(campaign, policy), name)
    else:
        found = best_set(campaign, campaign.room) if problem.target is None else cheapest_set(campaign)
    *lower, top = limits(campaign, found.picks)[0]
    points = points_at(campaign, lower, found, _afresh(campaign, found, policy))
    # A search with less to spend may have been luckier.
    if policy is None and problem.target is None and points and points[-1].gain > found.gain * (1 + 1e-9):
        found = ordered(campaign, points[-1].picks, found.policy)
    useful = np.count_nonzero(np.array(found.gains) > 1e-12 * found.gain)
    if useful < len(found.picks) and problem.target is None:
        campaign.notes.append("Some of what may be spent is left over, since no further pick would add anything.")
    found = found._replace(picks=found.picks[:useful], gains=found.gains[:useful])
    return found, [*points, Point(top, found.picks, found.gain)]


def _afresh(campaign: Campaign, found: Chosen, policy: SetPolicy | None) -> bool:
    return found.proved or (policy is None and by_funds(campaign))


def _beyond(
    campaign: Campaign, appraiser: Appraiser, found: Chosen, policy: SetPolicy | None
) -> list[dict[str, float]]:
    if not (marks := limits(campaign, found.picks)[1]):
        return []
    wider = campaign.with_memory_for(**{"funds" if by_funds(campaign) else "budget": marks[-1]})
    points = points_at(wider, marks, found, _afresh(campaign, found, policy))
    return _valued(appraiser if wider is campaign else Appraiser(wider), points)


def _valued(appraiser: Appraiser, points: list[Point]) -> list[dict[str, float]]:
    """The largest set goes first, since that values all that it begins with."""
    return [{"limit": point.limit, "value": appraiser.mean(point.picks)} for point in points[::-1]][::-1]


def _adapted(campaign: Campaign, policy: PolicyRunner, found: Chosen, spread: Spread) -> Adapting:
    """Someone who may adapt may also keep to the plan, so a rule of thumb that does worse is not held up."""
    problem = campaign.problem
    if problem.table.sure and not problem.observe and policy.baseline:
        cost = Estimate(float(problem.prices[found.picks].sum()))
        reaches = float(spread.value.value >= campaign.enough)
        return Adapting(found.policy, spread.value, *(() if problem.target is None else (cost, reaches)))
    adapted = adapting(campaign, policy)
    if problem.observe and problem.target is None and not adapted.value.exact:
        # Its value is a sum of gains on the samples that chose the picks. So is the set's here, and the luck cancels.
        own = campaign.state.value[0] + sum(campaign.gains_along(campaign.pending, campaign.empty)) + found.gain
        lead, error = float(adapted.value.value - own), math.hypot(adapted.value.stderr, spread.value.stderr)
        adapted = adapted._replace(value=Estimate(spread.value.value + lead, error, "sampled"))
    worse = policy.baseline and problem.target is None and adapted.value.value < spread.value.value
    return Adapting(found.policy, spread.value) if worse else adapted


def _bound(campaign: Campaign, policy: PolicyRunner, adapted: Adapting) -> dict[str, Any]:
    best = adapted.value if adapted.cost is None else adapted.cost
    if policy.optimal and best.exact:
        return {"value": best.value if adapted.cost is None else -best.value, "method": "the optimum"}
    problem = campaign.problem
    if problem.observe == "cascade" and problem.target is None and problem.n_items > _SMALL_GRAPH:
        # The problem that is left would draw all its samples again.
        bound = spreads_bound(campaign.settled.state, problem.most_picks - len(campaign.seen))
    else:
        bound = upper_bound(campaign.left)
    # There the pending picks are still to be paid for.
    paid = 0.0 if problem.target is None else float(problem.prices[campaign.pending].sum())
    return {"value": min(bound.value + paid, 0.0) if paid else bound.value, "method": bound.method}
