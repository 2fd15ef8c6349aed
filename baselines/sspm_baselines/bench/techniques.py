"""What an entry uses beyond its own experience: search, a teacher, or inputs that look ahead."""

from collections.abc import Iterable
from typing import Any

from sspm_baselines.agents.agent import Agent
from sspm_baselines.policies.catalog import POLICIES
from sspm_baselines.policies.runner import PolicyRunner
from sspm_gym.errors import unknown

TECHNIQUES = ("search", "teacher", "lookahead")
# The shipped policies that use any, by name.
SHIPPED = {
    **dict.fromkeys(("rollout", "planner", "relaxation", "optimal-adaptive", "optimal-nonadaptive"), ("search",)),
    "learned": ("teacher", "lookahead"),
}


def declared(thing: Any) -> list[str] | None:
    """The attribute `uses` of a user's policy, model or function, or None if it has none."""
    if (uses := getattr(thing, "uses", None)) is None:
        return None
    names = [uses] if isinstance(uses, str) else list(uses)
    for name in set(names) - set(TECHNIQUES):
        raise unknown("technique in `uses`:", name, TECHNIQUES)
    return names


def _of(runner: PolicyRunner) -> Iterable[str] | None:
    if isinstance(runner, Agent):
        imitated, pairwise = "imitat" in runner.card.method.lower(), runner.card.design == "pairwise"
        return ["teacher"] * imitated + ["lookahead"] * pairwise
    if type(runner) in POLICIES.values():
        return SHIPPED.get(runner.name, ())
    return declared(next((vars(runner)[key] for key in ("policy", "model", "function") if key in vars(runner)), None))


def techniques(runners: Iterable[PolicyRunner]) -> list[str] | None:
    """Those that any of an entry's policies use, or None if one of them does not say."""
    used: set[str] = set()
    for runner in runners:
        if (own := _of(runner)) is None:
            return None
        used.update(own)
    return [name for name in TECHNIQUES if name in used]
