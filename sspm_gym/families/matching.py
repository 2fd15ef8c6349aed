"""Stochastic matching with patience (Chen, Immorlica, Karlin, Mahdian and Rudra, ICALP 2009)."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from sspm_gym.constraints.capacities import Capacities, capacities_ledger
from sspm_gym.constraints.ledger import Ledger
from sspm_gym.errors import InputError
from sspm_gym.families.base import BernoulliFamily, Parts, permutations
from sspm_gym.objectives import Coverage
from sspm_gym.objectives.best_offer import SparseOffers
from sspm_gym.utils import checks, limits
from sspm_gym.utils.draws import uniforms


@dataclass
class Matching(BernoulliFamily):
    """Offer matches along the edges of a random graph. One that works is kept, and takes both of its nodes.

    The `n_items` edges are distinct pairs of `n_nodes` nodes, by default 8 for every 13 edges. Each node takes part in
    at most `patience` offers. A match is worth chance^−`growth` times a factor from 0.75 to 1.25, so the long shots are
    worth the most, and trying them uses up patience.
    """

    n_items: int = 13
    min_success: float = 0.1
    max_success: float = 0.9
    n_nodes: int | None = None
    patience: int = 2
    growth: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.positive("min_success", self.min_success)
        fewest = math.ceil((1 + math.sqrt(1 + 8 * self.n_items)) / 2)
        nodes = max(fewest, round(self.n_items * 8 / 13)) if self.n_nodes is None else self.n_nodes
        self._nodes = checks.integer("n_nodes", nodes, 2)
        if self._nodes < fewest:
            raise InputError(f"n_nodes must be at least {fewest}, for {self.n_items:,} distinct edges.")
        limits.ENTRIES.check(self._nodes**2, "The instance")
        self.patience = min(checks.integer("patience", self.patience, 1), self.n_items)
        checks.number("growth", self.growth, 0, 10)

    def draw(self, keys: np.ndarray) -> Parts:
        pairs = np.array(np.triu_indices(self._nodes, 1)).T
        chosen = permutations(uniforms(keys, 1, len(pairs)))[:, : self.n_items]
        worth = self.success(keys) ** -self.growth * (0.75 + 0.5 * uniforms(keys, 2, self.n_items))
        return {"edges": pairs[chosen], "worth": np.round(worth, 2)}

    def pack(self, parts: Parts) -> tuple[str, Any, int, int]:
        count, n = parts["worth"].shape
        starts = np.tile(np.arange(n + 1, dtype=np.uint32), (count, 1))
        return Coverage.kind, SparseOffers(parts["worth"], starts, starts[:, :n], np.ones((count, n))), n, n

    def pack_constraints(self, parts: Parts) -> list[Ledger]:
        ends, ones = parts["edges"].swapaxes(1, 2), np.ones((len(parts["edges"]), self._nodes))
        return [capacities_ledger(ends, ones, True), capacities_ledger(ends, self.patience * ones, False)]

    def describe(self, parts: Parts) -> dict[str, Any]:
        at_node = [np.flatnonzero((parts["edges"] == node).any(axis=1)).tolist() for node in range(self._nodes)]
        return {
            "objective": Coverage(parts["worth"], np.arange(self.n_items)[:, None]),
            "constraints": [
                Capacities(at_node, [1] * self._nodes, "successes"),
                Capacities(at_node, [self.patience] * self._nodes),
            ],
        }
