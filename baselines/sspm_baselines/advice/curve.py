"""The value of the best set found against what may be spent: picks, or funds."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from sspm_baselines.advice.campaign import Campaign
from sspm_baselines.advice.fixed_set import FixedSet, best_set, greedy_work
from sspm_baselines.greedy.greedy_set import grown
from sspm_baselines.utils import work
from sspm_gym.problem.remainder import RemainingCapacity

_EVERY_BUDGET, _FUNDS_STEPS, _FURTHER = 50, 10, 2
# Each point gets this share of the plan's own effort, or less if there are over so many points.
_EFFORT, _POINTS = 0.2, 10


class Point(NamedTuple):
    """The best set found within `limit`, which includes what is spent already."""

    limit: float
    picks: list[int]
    gain: float


def by_funds(campaign: Campaign) -> bool:
    problem = campaign.problem
    return problem.funds is not None or (problem.target is not None and problem.costs is not None)


def limits(campaign: Campaign, picks: list[int]) -> tuple[list[float], list[float]]:
    """The limits up to and including the plan's own, and a few beyond it."""
    problem, further = campaign.problem, _FURTHER * bool(campaign.problem.budget or campaign.problem.funds)
    if by_funds(campaign):
        top = problem.funds or campaign.spent + float(problem.prices[picks].sum())
        step = (top - campaign.spent) / _FUNDS_STEPS
        marks = [float(f"{top + step * each:.12g}") for each in range(1 - _FUNDS_STEPS, further + 1)]
        return [*marks[: (_FUNDS_STEPS - 1) * bool(picks)], top], marks[_FUNDS_STEPS:]
    made = len(campaign.seen) + len(campaign.pending)
    most = problem.budget or made + len(picks)
    lower = range(made + 1, most, math.ceil((most - made) / _EVERY_BUDGET) or 1)
    return [*lower, most], list(range(most + 1, min(most + further, made + len(campaign.free)) + 1))


def room_at(campaign: Campaign, limit: float) -> RemainingCapacity:
    if by_funds(campaign):
        return campaign.room.with_funds(limit - campaign.spent)
    return campaign.room.with_picks(int(limit) - len(campaign.seen) - len(campaign.pending))


def points_at(campaign: Campaign, marks: list[float], found: FixedSet, afresh: bool) -> list[Point]:
    """With `afresh`, each limit has a search of its own while work is left. Else the plan is cut short or extended."""
    effort, points = _EFFORT * min(1, _POINTS / (len(marks) or 1)) * found.proved, list[Point]()
    for limit in marks:
        room = room_at(campaign, limit)
        options = [Point(limit, *_along(campaign, found, room)), *points[-1:]]
        if afresh and work.left() > (needed := greedy_work(campaign, room)):
            work.spend(needed)
            own = best_set(campaign, room, effort)
            options.append(Point(limit, own.picks, own.gain))
            # The larger limits would be no easier to prove.
            effort *= own.proved
        points.append(max(options, key=lambda point: float(f"{point.gain:.12g}"))._replace(limit=limit))
    return points


def _along(campaign: Campaign, plan: FixedSet, room: RemainingCapacity) -> tuple[list[int], float]:
    """Those of the plan's picks that fit, with greedy's after them if they all do, and their gain."""
    picks, left = list[int](), room
    for item in plan.picks:
        if left.fits(np.array([item]))[0]:
            picks, left = [*picks, item], left.after(item)
    if picks == plan.picks:
        more, gain = grown(left, campaign.chosen_with(picks), np.setdiff1d(campaign.free, picks), [])
        return picks + more, plan.gain + gain
    is_start = picks == plan.picks[: len(picks)]
    return picks, sum(plan.gains[: len(picks)] if is_start else campaign.gains_along(picks))
