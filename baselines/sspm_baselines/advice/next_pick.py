"""The next picks of a campaign, with their reasons."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sspm_baselines.advice.campaign import Campaign
from sspm_baselines.advice.choice import best_picks, policy_picks
from sspm_baselines.advice.reasons import Pick, explained, pick_columns
from sspm_baselines.evaluation.lookup import as_policy, named
from sspm_baselines.evaluation.results import GREEDY
from sspm_baselines.expectation.estimate import computed
from sspm_baselines.utils.frames import Tabular
from sspm_baselines.utils.ties import rounded
from sspm_gym.problem.problem import Problem
from sspm_gym.problem.traits import MOST_LISTED_WAYS
from sspm_gym.utils import checks
from sspm_gym.utils.limits import Limit

_RUNNERS_UP = 4
COUNT = Limit(1000, "picks", "Use `sspm plan` for a larger set.")


@dataclass(frozen=True)
class Advice(Tabular):
    """`picks` are to be made together, and their gains add up. `item`, `label` and `expected_gain` are the first's.

    `value` is f so far, and `remaining` counts these picks too. `runners_up` are the other picks of largest expected
    gain, for the price where prices count, each in place of the last of `picks`. `method` says what the gains are, and
    `policy` who chose. In a diagnosis, `classes` holds those that remain, with their chances.
    """

    item: int
    label: str
    expected_gain: float
    method: str
    value: float
    remaining: int
    runners_up: list[dict[str, Any]]
    classes: dict[str, float] | None = None
    picks: list[Pick] = field(default_factory=list)
    policy: str = GREEDY
    pending: list[str] = field(default_factory=list)
    funds_left: float | None = None
    target: float | None = None
    notes: list[str] = field(default_factory=list)

    def _columns(self) -> dict[str, list[Any]]:
        return pick_columns(self.picks)

    def _caption(self) -> str:
        return " ".join([f"Pick next, by {self.policy}. Value so far: {self.value:,.6g}.", *self.notes])


def advise(
    problem: Any,
    seen: Mapping[Any, float | str] | Iterable[tuple[Any, float | str]] = (),
    policy: Any = None,
    *,
    pending: Iterable[Any] = (),
    count: int | None = None,
    top: int | None = None,
    history: Any = None,
    env_kwargs: dict[str, Any] | None = None,
) -> Advice:
    """What to pick next: `.label`, or several `.picks` with their reasons. `.to_frame()` is their table.

    Args:
        problem: a Problem, a problem file or an environment id.
        seen: the outcome of each item picked so far. An item is a label, or an index if it is no string.
        policy: by default adaptive greedy, or with any of the next four, the best that suits the problem's size.
        pending: items that are picked, but whose outcomes are not known yet.
        count: how many picks to make together.
        top: how many runners-up to list.
        history: a file or a DataFrame of item and outcome, where an empty outcome is pending.
        env_kwargs: arguments for an id, or a new budget, funds or target.
    """
    size = 1 if count is None else checks.integer("count", count, 1, 10**100)
    listed = _RUNNERS_UP if top is None else checks.integer("top", top, 0, 10**100)
    campaign = Campaign(problem, seen, pending, history, env_kwargs)
    problem, state = campaign.problem, campaign.state
    remaining = min(int(state.remaining[0]), problem.most_picks - len(campaign.seen) - len(campaign.pending))
    COUNT.check(min(size, remaining), "The advice")
    if policy is None and (campaign.pending or any(each is not None for each in (count, top, history))):
        items, name = best_picks(campaign, size)
    else:
        name, given = next(iter(named([GREEDY if policy is None else policy]).items()))
        items = policy_picks(campaign, as_policy(given), size)
    gains, method, last = _gains(campaign, items)
    allowed, worth = np.flatnonzero(campaign.state_with(items[:-1]).mask[0]), rounded(last / campaign.room.prices)
    ranked = allowed[np.argsort(-worth[allowed], kind="stable")]
    others = [_runner_up(problem, item, last[item]) for item in ranked[ranked != items[-1]][:listed].tolist()]
    if others and worth[others[0]["item"]] > worth[items[-1]] and policy is None:
        priced = " for its price" * bool(np.ptp(campaign.room.prices))
        campaign.notes.append(f"{others[0]['label']} would add more now{priced}, but {name} also weighs later picks.")
    campaign.notes += _remarks(campaign, items, None if count is None else size)
    return Advice(
        item=items[0],
        label=problem.label(items[0]),
        expected_gain=gains[0],
        method=method,
        value=float(state.value[0]),
        remaining=remaining,
        runners_up=others,
        classes=state.candidates(),
        picks=explained(campaign, items, gains),
        policy=name,
        pending=[problem.label(item) for item in campaign.pending],
        funds_left=None if problem.funds is None else problem.funds - campaign.spent,
        target=problem.target,
        notes=campaign.notes,
    )


def _remarks(campaign: Campaign, items: list[int], count: int | None) -> list[str]:
    problem = campaign.problem
    if count is None:
        rest = -len(campaign.pending) % (size := problem.round_size or 1) or size
        more = rest > 1 and not campaign.state_with(items).done[0]
        return [f"Picks come in rounds of {size}. A count of {rest} advises all of this round."] * more
    cause = "fit in what is left" if problem.target is None else "can help to reach the target"
    return [f"Advised {len(items):,} of the {count:,} picks asked for: no more {cause}."] * (len(items) < count)


def _runner_up(problem: Problem, item: int, gain: float) -> dict[str, Any]:
    price = {} if problem.costs is None else {"price": float(problem.costs[item])}
    return {"item": item, "label": problem.label(item), "expected_gain": float(gain), **price}


def _gains(campaign: Campaign, items: list[int]) -> tuple[list[float], str, np.ndarray]:
    """Each pick's gain given those before it, what those gains are, and every item's gain in the last one's place."""
    problem, before = campaign.problem, len(campaign.pending) + len(items) - 1
    ways, method = problem.model.posterior.most_ways(problem.instances, before), computed(problem, 0).method
    if problem.target is not None or not before:
        last = campaign.state_with(items[:-1]).gains()[0]
        gains = [
            float(campaign.state_with(items[:place]).gain_of(np.array([items[place]]))[0])
            for place in range(len(items) - 1)
        ]
        return [*gains, float(last[items[-1]])], method if not before or ways <= MOST_LISTED_WAYS else "sampled", last
    last = np.zeros(problem.n_items)
    last[campaign.free] = campaign.chosen_with(items[:-1]).gains(campaign.free)
    return campaign.gains_along(items), method if campaign.closed_form or ways <= campaign.ways else "sampled", last
