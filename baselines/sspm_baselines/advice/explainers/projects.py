"""Describing projects by their payoffs, in the units of the user's file."""

from typing import Any

import numpy as np

from sspm_baselines.advice.explainers.base import NAMED_IN_WORDS, Explainer, Reason
from sspm_baselines.report.formats import figure
from sspm_baselines.report.terms import payoff_shift

# From a utility back to the total payoff, as a multiple of the scale.
_INVERSES: dict[str, Any] = {
    "exponential": lambda utility: -np.log1p(-min(utility, 1 - 1e-16)),
    "log": np.expm1,
    "sqrt": np.square,
    "capped": float,
}


class ProjectsExplainer(Explainer):
    def reason(self, item: int, rise: np.ndarray, alone: np.ndarray) -> Reason:
        adds = self.largest(item, rise, self.slight * alone.max(initial=0))[1]
        payoffs = self.objective.payoffs[item] - payoff_shift(self.problem)
        mean, low, high = map(figure, (np.average(payoffs, weights=self.objective.weights), min(payoffs), max(payoffs)))
        most = f" It helps most in {self.terms.listed(adds[:NAMED_IN_WORDS])}." * bool(adds)
        return adds, f"If it succeeds, it pays {mean} on average, from {low} to {high}.{most}"

    def whole_value(self) -> None:
        return None

    def sure_payoff(self, picks: list[int], value: float) -> float:
        total = float(_INVERSES[self.objective.utility](value / self.objective.weights.sum())) * self.objective.scale
        return total - self._shift(picks)

    def picture(self, picks: list[int]) -> dict[str, Any]:
        x = self.campaign.state.outcomes[0]
        x[[*self.campaign.pending, *picks]] = 1
        totals = x @ self.objective.payoffs - self._shift(picks)
        order = np.argsort(totals, kind="stable")
        weights = self.objective.weights[order] / self.objective.weights.sum()
        ends = {"ends": self.labels(order[[0, -1]]), "mean": float(weights @ totals[order])}
        return {"kind": "payoffs", "totals": totals[order], "weights": weights, **ends}

    def _shift(self, picks: list[int]) -> float:
        """What the import added to the total payoff of all the funded projects."""
        return (int(self.campaign.state.selected.sum()) + len(picks)) * payoff_shift(self.problem)
