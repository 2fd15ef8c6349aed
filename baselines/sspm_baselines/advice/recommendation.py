"""A whole plan: what to pick, what that is worth, and what else could be had."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field, fields
from typing import Any

import numpy as np

from sspm_baselines.advice.adapting import Adapting
from sspm_baselines.advice.adviser import Adviser
from sspm_baselines.advice.campaign import Campaign
from sspm_baselines.advice.choice import best_picks, likely_picks
from sspm_baselines.advice.distribution import ValueDistribution
from sspm_baselines.advice.explainers import explainer
from sspm_baselines.advice.losses import adviser_for, has_losses
from sspm_baselines.advice.questions import next_tests, questions
from sspm_baselines.advice.reasons import Pick, explained, pick_columns
from sspm_baselines.report.formats import digits
from sspm_baselines.utils.frames import Tabular
from sspm_baselines.utils.progress import doing
from sspm_gym.errors import InputError
from sspm_gym.problem.labels import find_item, listed_items, warn_of_numbers
from sspm_gym.utils.files import PathLike

VERSION = 1
QUANTILES = (0.05, 0.5, 0.95)
_FIRST_PICKS = 3


@dataclass(frozen=True)
class Recommendation(Tabular):
    """`value` is the expected final f of the fixed set `picks`: `start` plus their gains.

    For a diagnosis, `picks` is the first test or round of `tree`, and `value` is that of the fixed `panel` of tests.
    With a target, `reaches` is the chance to reach it, `adaptive_cost` is what the adaptive policy spends, and
    `upper_bound` bounds minus that cost. If it is under half of `cost`, `adaptive_picks` has that policy's first picks.
    `given` values the user's own set, and `payoffs` has the total payoff of a set of projects.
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
    adaptive_picks: list[dict[str, Any]] | None
    round_size: int | None
    given: dict[str, Any] | None
    payoffs: dict[str, Any] | None
    _adviser: Adviser = field(repr=False, compare=False)
    _distribution: ValueDistribution = field(repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        """What `sspm plan --json` prints."""
        public = {each.name: getattr(self, each.name) for each in fields(self) if not each.name.startswith("_")}
        return {"version": VERSION, **public, "picks": [asdict(pick) for pick in self.picks]}

    def write_report(self, path: PathLike) -> None:
        """Write one self-contained HTML page, for a reader who does not know the field."""
        from sspm_baselines.advice.plan_report import write_plan

        write_plan(self.to_dict(), self._adviser, self._distribution, path)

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
    unavailable: Iterable[Any] = (),
    picks: Iterable[Any] | None = None,
) -> Recommendation:
    """What `sspm plan` gives: the best fixed set found, its worth, and what adapting or a larger budget would add.

    The arguments are those of `advise`. A non-adaptive `policy` chooses the set, and an adaptive one is what the set
    is compared with. `picks` is a set of your own, to be valued beside it. The result has the keys of the command's
    JSON as attributes, `.to_frame()`, `.to_dict()` and `.write_report(path)`.
    """
    doing("Reading the problem")
    campaign = Campaign(problem, seen, pending, history, env_kwargs, unavailable)
    adviser, problem = adviser_for(campaign, policy), campaign.problem
    adviser.require_a_pick()
    given = None if picks is None else _given(adviser, picks)
    doing("Searching for the best set")
    found, curve, beyond = adviser.with_curves(adviser.best_set())
    distribution, cost = adviser.distribution(found.picks), float(problem.prices[found.picks].sum())
    doing("Working out what adapting would add")
    adapted = adviser.adapted(found, distribution)
    doing("Explaining the picks")
    advised, panel, tree = explained(campaign, found.picks, np.diff(distribution.means).tolist()), None, None
    if campaign.state.candidates() is not None:
        panel, tree = [pick.label for pick in advised], questions(campaign, adviser.adaptive)
        first = next_tests(campaign, adviser.adaptive) or best_picks(campaign, 1)[0]
        advised = explained(campaign, first, campaign.gains_along(first))
    doing("Bounding what any policy could get")
    return Recommendation(
        picks=advised,
        value=distribution.value.value,
        stderr=distribution.value.stderr,
        method=distribution.value.method,
        quantiles={str(share): distribution.quantile(share) for share in QUANTILES},
        start=float(distribution.means[0]),
        cost=cost,
        reaches=None if problem.target is None else distribution.chance_of(adviser.enough),
        policy=found.policy,
        optimal=found.proved,
        adaptive_value=adapted.value.value,
        adaptive_stderr=adapted.value.stderr,
        adaptive_policy=adviser.name if adviser.adaptive is adviser.policy else adapted.policy,
        adaptive_cost=None if adapted.cost is None else adapted.cost.value,
        adaptive_reaches=adapted.reaches,
        beyond=beyond,
        curve=curve,
        upper_bound=adviser.bound(found, adapted),
        pending=[problem.label(item) for item in campaign.pending],
        notes=campaign.notes,
        panel=panel,
        tree=tree,
        adaptive_picks=None if tree else _adaptive_picks(adviser, adapted, found.picks, cost),
        round_size=problem.round_size,
        given=given,
        payoffs=explainer(campaign).payoffs(found.picks),
        _adviser=adviser,
        _distribution=distribution,
    )


def _adaptive_picks(adviser: Adviser, adapted: Adapting, fixed: list[int], cost: float) -> list[dict[str, Any]] | None:
    """If adapting costs under half: its first round, or its first picks if each shows its likeliest outcome."""
    campaign, problem = adviser.campaign, adviser.problem
    if adapted.cost is None or adapted.cost.value >= cost / 2:
        return None
    if has_losses(problem) and adviser.policy is None:
        items = fixed[:1]
    elif problem.round_size:
        items = adviser.next_picks(problem.round_size - len(campaign.pending) % problem.round_size, search=True)[0]
    else:
        items = likely_picks(campaign, adviser.adaptive, _FIRST_PICKS) or fixed[:1]
    return [asdict(pick) for pick in explained(campaign, items, adviser.gains_along(items))]


def _given(adviser: Adviser, names: Iterable[Any]) -> dict[str, Any]:
    """The worth of the user's own set. Items that are picked already count once."""
    campaign, problem, items = adviser.campaign, adviser.problem, list[int]()
    warn_of_numbers(problem, names := listed_items(names))
    for name in names:
        if (item := find_item(problem, name, items)) in items:
            raise InputError(f"Item {problem.label(item)} is repeated: an item can be picked only once.")
        items.append(item)
    items, room, allowed = [item for item in items if item in campaign.free], campaign.room, True
    for item in items:
        allowed, room = allowed and bool(room.fits(np.array([item]))[0]), room.after(item)
    distribution = adviser.distribution(items)
    return {
        "value": distribution.value.value,
        "stderr": distribution.value.stderr,
        "quantiles": {str(share): distribution.quantile(share) for share in QUANTILES},
        "picks": [problem.label(item) for item in items],
        "cost": float(problem.prices[items].sum()),
        "reaches": None if adviser.target is None else distribution.chance_of(adviser.enough),
        "allowed": allowed,
    }
