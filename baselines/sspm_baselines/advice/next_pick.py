"""The next picks of a campaign, with their reasons."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import reduce
from typing import Any

import numpy as np

from sspm_baselines.advice.campaign import Campaign
from sspm_baselines.advice.losses import adviser_for, has_losses
from sspm_baselines.advice.reasons import Pick, explained, pick_columns
from sspm_baselines.evaluation.results import GREEDY
from sspm_baselines.utils.frames import Tabular
from sspm_baselines.utils.progress import doing
from sspm_baselines.utils.ties import rounded
from sspm_gym.problem.problem import Problem
from sspm_gym.problem.remainder import RemainingCapacity
from sspm_gym.problem.traits import MATROID, Trait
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
    done: bool = False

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
    unavailable: Iterable[Any] = (),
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
        env_kwargs: arguments for an id, or a new budget, funds, target or `success`.
        unavailable: items that can no longer be picked.

    Once the episode is over, it raises an `InputError` that says why.
    """
    size = 1 if count is None else checks.integer("count", count, 1, 10**100)
    listed = _RUNNERS_UP if top is None else checks.integer("top", top, 0, 10**100)
    doing("Reading the problem")
    campaign = Campaign(problem, seen, pending, history, env_kwargs, unavailable)
    adviser, problem, state = adviser_for(campaign, policy), campaign.problem, campaign.state
    adviser.require_a_pick()
    remaining = min(int(state.remaining[0]), problem.most_picks - len(campaign.seen) - len(campaign.pending))
    COUNT.check(min(size, remaining), "The advice")
    doing("Choosing the next picks")
    search = bool(campaign.pending) or any(each is not None for each in (count, top, history))
    items, name = adviser.next_picks(size, search)
    gains, method, last = adviser.next_gains(items)
    room = reduce(RemainingCapacity.after, items[:-1], campaign.room)
    allowed, worth = campaign.free[room.fits(campaign.free)], rounded(last / room.prices)
    ranked = allowed[np.argsort(-worth[allowed], kind="stable")]
    others = [_runner_up(problem, item, last[item]) for item in ranked[ranked != items[-1]][:listed].tolist()]
    if others and worth[others[0]["item"]] > worth[items[-1]] and policy is None:
        priced = " for its price" * bool(np.ptp(campaign.room.prices))
        campaign.notes.append(f"{others[0]['label']} would add more now{priced}, but {name} also weighs later picks.")
    campaign.notes += _remarks(campaign, items, None if count is None else size)
    if problem.constraints and Trait.PARTITION not in problem.traits and not problem.traits >= MATROID:
        campaign.notes.append("The constraints may end the campaign before all the picks that are left are made.")
    return Advice(
        item=items[0],
        label=problem.label(items[0]),
        expected_gain=gains[0],
        method=method,
        value=adviser.value,
        remaining=remaining,
        runners_up=others,
        classes=state.candidates(),
        picks=explained(campaign, items, gains),
        policy=name,
        pending=[problem.label(item) for item in campaign.pending],
        funds_left=None if problem.funds is None else problem.funds - campaign.spent,
        target=adviser.target,
        notes=campaign.notes,
    )


def _remarks(campaign: Campaign, items: list[int], count: int | None) -> list[str]:
    problem = campaign.problem
    if campaign.pending and problem.target is not None and not (problem.round_size or campaign.sure or count):
        return ["If you can, wait for the pending outcomes first. They may make this pick needless."]
    if count is None:
        rest = -len(campaign.pending) % (size := problem.round_size or 1) or size
        more = rest > 1 and not campaign.state_with(items).done[0]
        return [f"Picks come in rounds of {size}. A count of {rest} advises all of this round."] * more
    cause = "fit in what is left" if problem.target is None else "can help to reach the target"
    cause = "are worth funding" if has_losses(problem) else cause
    return [f"Advised {len(items):,} of the {count:,} picks asked for: no more {cause}."] * (len(items) < count)


def _runner_up(problem: Problem, item: int, gain: float) -> dict[str, Any]:
    price = {} if problem.costs is None else {"price": float(problem.costs[item])}
    return {"item": item, "label": problem.label(item), "expected_gain": float(gain), **price}
