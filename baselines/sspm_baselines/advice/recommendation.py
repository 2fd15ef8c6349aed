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
from sspm_baselines.advice.distribution import SetEvaluator, ValueDistribution
from sspm_baselines.advice.fixed_set import FixedSet, best_set, cheapest_set, ordered, policy_set
from sspm_baselines.advice.questions import next_tests, questions
from sspm_baselines.advice.reasons import Pick, explained, pick_columns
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
    _campaign: Campaign = field(repr=False, compare=False)
    _distribution: ValueDistribution = field(repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        """What `sspm plan --json` prints."""
        public = {each.name: getattr(self, each.name) for each in fields(self) if not each.name.startswith("_")}
        return {"version": VERSION, **public, "picks": [asdict(pick) for pick in self.picks]}

    def write_report(self, path: PathLike) -> None:
        """Write one self-contained HTML page, for a reader who does not know the field."""
        from sspm_baselines.advice.plan_report import write_plan

        write_plan(self.to_dict(), self._campaign, self._distribution, path)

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
    adaptive = runner if runner and not fixed else optimum_if_quick(campaign.settled) or AdaptiveGreedy()
    found, points = _fixed_plan(campaign, fixed, name)
    evaluator = SetEvaluator(campaign)
    distribution = evaluator.distribution(found.picks)
    adapted = _adapted(campaign, adaptive, found, distribution)
    picks, panel, tree = explained(campaign, found.picks, np.diff(distribution.means).tolist()), None, None
    if campaign.state.candidates() is not None:
        panel, tree = [pick.label for pick in picks], questions(campaign, adaptive)
        first = next_tests(campaign, adaptive) or best_picks(campaign, 1)[0]
        picks = explained(campaign, first, campaign.gains_along(first))
    return Recommendation(
        picks=picks,
        value=distribution.value.value,
        stderr=distribution.value.stderr,
        method=distribution.value.method,
        quantiles={str(share): distribution.quantile(share) for share in QUANTILES},
        start=float(distribution.means[0]),
        cost=float(problem.prices[found.picks].sum()),
        reaches=None if problem.target is None else distribution.chance_of(campaign.enough),
        policy=found.policy,
        optimal=found.proved,
        adaptive_value=adapted.value.value,
        adaptive_stderr=adapted.value.stderr,
        adaptive_policy=name if adaptive is runner else adapted.policy,
        adaptive_cost=None if adapted.cost is None else adapted.cost.value,
        adaptive_reaches=adapted.reaches,
        beyond=_beyond(campaign, evaluator, found, fixed),
        curve=_valued(evaluator, points),
        upper_bound=_bound(campaign, adaptive, adapted),
        pending=[problem.label(item) for item in campaign.pending],
        notes=campaign.notes,
        panel=panel,
        tree=tree,
        _campaign=campaign,
        _distribution=distribution,
    )


def _fixed_plan(campaign: Campaign, policy: SetPolicy | None, name: str) -> tuple[FixedSet, list[Point]]:
    """The set, without picks that add nothing, and the curve up to it."""
    problem = campaign.problem
    if policy is not None:
        found = ordered(campaign, policy_set(campaign, policy), name)
    else:
        found = best_set(campaign, campaign.room) if problem.target is None else cheapest_set(campaign)
    *lower, top = limits(campaign, found.picks)[0]
    points = points_at(campaign, lower, found, _afresh(campaign, found, policy))
    # A heuristic search may find a better set under a lower limit.
    if policy is None and problem.target is None and points and points[-1].gain > found.gain * (1 + 1e-9):
        found = ordered(campaign, points[-1].picks, found.policy)
    useful = np.count_nonzero(np.array(found.gains) > 1e-12 * found.gain)
    if useful < len(found.picks) and problem.target is None:
        campaign.notes.append("Some of what may be spent is left over, since no further pick would add anything.")
    found = found._replace(picks=found.picks[:useful], gains=found.gains[:useful])
    return found, [*points, Point(top, found.picks, found.gain)]


def _afresh(campaign: Campaign, found: FixedSet, policy: SetPolicy | None) -> bool:
    return found.proved or (policy is None and by_funds(campaign))


def _beyond(
    campaign: Campaign, evaluator: SetEvaluator, found: FixedSet, policy: SetPolicy | None
) -> list[dict[str, float]]:
    if not (marks := limits(campaign, found.picks)[1]):
        return []
    wider = campaign.with_memory_for(**{"funds" if by_funds(campaign) else "budget": marks[-1]})
    points = points_at(wider, marks, found, _afresh(campaign, found, policy))
    return _valued(evaluator if wider is campaign else SetEvaluator(wider), points)


def _valued(evaluator: SetEvaluator, points: list[Point]) -> list[dict[str, float]]:
    """The largest set is evaluated first, which also gives the value of each of its prefixes."""
    return [{"limit": point.limit, "value": evaluator.mean(point.picks)} for point in points[::-1]][::-1]


def _adapted(campaign: Campaign, policy: PolicyRunner, found: FixedSet, distribution: ValueDistribution) -> Adapting:
    """The result of adapting. Keeping to the set is one way to adapt, so it stands in for a greedy that does worse."""
    problem = campaign.problem
    if problem.table.sure and not problem.observe and policy.baseline:
        cost = Estimate(float(problem.prices[found.picks].sum()))
        reaches = float(distribution.value.value >= campaign.enough)
        return Adapting(found.policy, distribution.value, *(() if problem.target is None else (cost, reaches)))
    adapted = adapting(campaign, policy)
    if problem.observe and problem.target is None and not adapted.value.exact:
        # Both values are taken on the samples that chose the picks, so that their bias cancels in the difference.
        own = campaign.state.value[0] + sum(campaign.gains_along(campaign.pending, campaign.empty)) + found.gain
        lead, error = float(adapted.value.value - own), math.hypot(adapted.value.stderr, distribution.value.stderr)
        adapted = adapted._replace(value=Estimate(distribution.value.value + lead, error, "sampled"))
    worse = policy.baseline and problem.target is None and adapted.value.value < distribution.value.value
    return Adapting(found.policy, distribution.value) if worse else adapted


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
