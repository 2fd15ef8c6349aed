"""What the report's picture shows: the plan on a map, on its network, in each scenario, or against the elements."""

from __future__ import annotations

from typing import Any

import numpy as np

from sspm_baselines.advice.campaign import Campaign
from sspm_baselines.advice.reasons import Parts, element_labels
from sspm_baselines.report.terms import payoff_shift
from sspm_gym.objectives import ConcaveUtility, Coverage, Influence, InformationGain
from sspm_gym.objectives.base import shares
from sspm_gym.render.scene import Stage

_NODES, _ARCS, _POINTS, _ROWS, _COLUMNS, _GAPS, _NAMED = 150, 700, 3000, 20, 400, 5, 16


def picture(campaign: Campaign, picks: list[int]) -> dict[str, Any] | None:
    """Plain arrays under a `kind`. All is as it would be if the pending picks and these ones worked."""
    objective = campaign.problem.objective
    if not objective.n_elements or not picks or campaign.state.candidates() is not None:
        return None
    parts = Parts(campaign)
    final = parts.of([*campaign.pending, *picks])
    earlier = [*np.flatnonzero(campaign.state.outcomes[0]).tolist(), *campaign.pending]
    if isinstance(objective, Influence):
        return _network(campaign, objective, final, picks, earlier)
    if isinstance(objective, ConcaveUtility):
        return _payoffs(campaign, objective, picks)
    if isinstance(objective, InformationGain):
        most = np.ones(len(final))
    elif isinstance(objective, Coverage):
        most = objective.weights
    else:
        most = parts.of([*campaign.pending, *campaign.free.tolist()])
    drawn = _map(parts, campaign, picks, earlier, final, most) or _grid(parts, campaign, picks, final, most)
    explained = float(final.mean()) if isinstance(objective, InformationGain) else None
    return drawn | _gaps(campaign, final, most) | {"earlier": bool(earlier), "explained": explained}


def _gaps(campaign: Campaign, final: np.ndarray, most: np.ndarray) -> dict[str, Any]:
    """The elements that are left with under half of the most that they could get."""
    missing = most - final
    gaps = np.flatnonzero(missing > 0.5 * most)
    worst = gaps[np.argsort(-missing[gaps], kind="stable")[:_GAPS]]
    return {"gaps": element_labels(campaign.problem, worst), "gap_count": len(gaps), "untouched": not final[gaps].any()}


def _map(
    parts: Parts, campaign: Campaign, picks: list[int], earlier: list[int], final: np.ndarray, most: np.ndarray
) -> dict[str, Any] | None:
    problem = campaign.problem
    sites, clients = problem.coordinates, Stage(problem).element_places
    if sites is None or clients is None:
        return None
    kept = np.random.default_rng(0).permutation(len(clients))[:_POINTS]
    arcs = np.empty((0, 2, 2))
    if len(clients) <= _ARCS and len(picks) <= _ROWS:
        rises = np.array(list(parts.rises(picks)))
        arcs = np.stack([sites[picks][rises.argmax(axis=0)], clients], axis=1)[rises.max(axis=0) > 0.01 * most]
    return {
        "kind": "map",
        "points": clients[kept],
        "names": element_labels(problem, kept) if len(kept) <= _NAMED else [],
        "levels": shares(final, most)[kept],
        "sizes": most[kept],
        "arcs": arcs,
        "picks": sites[picks],
        "others": sites[earlier],
    }


def _grid(parts: Parts, campaign: Campaign, picks: list[int], final: np.ndarray, most: np.ndarray) -> dict[str, Any]:
    """A row for each pick. Elements are as wide as they are worth, and sorted by the first pick that serves them."""
    now = parts.of([])
    rows = [parts.of(campaign.pending), *(parts.of([item]) - now for item in picks[:_ROWS]), final]
    levels = np.array([shares(row, most) for row in rows])
    order = np.lexsort([-levels[-1], *(levels[-2::-1] < 0.5)])
    marks = (np.arange(_COLUMNS) + 0.5) / _COLUMNS * most.sum()
    columns = order[np.searchsorted(np.cumsum(most[order]), marks).clip(max=len(order) - 1)]
    names = ["so far", *map(campaign.problem.label, picks[:_ROWS]), "together"]
    start = int(not levels[0].any())
    return {"kind": "grid", "cells": levels[start:, columns], "rows": names[start:], "cut": len(picks) > _ROWS}


def _network(
    campaign: Campaign, graph: Influence, levels: np.ndarray, picks: list[int], earlier: list[int]
) -> dict[str, Any]:
    from sspm_gym.render.graph import spring_layout

    node = np.repeat(np.arange(graph.nodes), campaign.problem.copies or 1)
    rank = levels.copy()
    rank[node[picks]] = 2
    nodes = np.sort(np.argsort(-rank, kind="stable")[: max(_NODES, len(picks)) if graph.nodes > 2 * _NODES else None])
    place = np.full(graph.nodes, -1)
    place[nodes] = np.arange(len(nodes))
    arcs = place[graph.edges[np.argsort(-graph.edges[:, 2], kind="stable"), :2].astype(int)]
    arcs = arcs[(arcs >= 0).all(axis=1)][: 4 * _ARCS]
    points = spring_layout(nodes, arcs, 7, 6)
    before = [each for each in place[node[earlier]] if each >= 0]
    return {
        "kind": "network",
        "points": points,
        "names": element_labels(campaign.problem, nodes) if len(nodes) <= _NAMED else [],
        "levels": levels[nodes],
        "sizes": np.ones(len(nodes)),
        "arcs": points[np.unique(np.sort(arcs, axis=1), axis=0)[:_ARCS]],
        "picks": points[place[node[picks]]],
        "others": points[before],
        "earlier": bool(before),
        "cut": len(nodes) < graph.nodes,
    }


def _payoffs(campaign: Campaign, objective: ConcaveUtility, picks: list[int]) -> dict[str, Any]:
    """In the file's own units, where a project that failed counts as the worst payoff."""
    x, funded = campaign.state.outcomes[0], int(campaign.state.selected.sum()) + len(picks)
    x[[*campaign.pending, *picks]] = 1
    totals = x @ objective.payoffs - funded * payoff_shift(campaign.problem)
    order = np.argsort(totals, kind="stable")
    weights = objective.weights[order] / objective.weights.sum()
    ends = {"ends": element_labels(campaign.problem, order[[0, -1]]), "mean": float(weights @ totals[order])}
    return {"kind": "payoffs", "totals": totals[order], "weights": weights, **ends}
