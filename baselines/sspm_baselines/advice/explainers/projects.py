"""Describing projects by their payoffs, in the units of the user's file."""

from functools import cached_property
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
    @cached_property
    def _payoffs(self) -> np.ndarray:
        own = self.objective.own_payoffs
        return self.objective.payoffs - payoff_shift(self.problem) if own is None else own

    def reason(self, item: int, rise: np.ndarray, alone: np.ndarray) -> Reason:
        payoffs, start = self._payoffs[item], "It pays" if self.problem.table.sure else "If it succeeds, it pays"
        if not np.ptp(payoffs):
            return [], f"{start} {figure(payoffs[0])}{' in every scenario' * (len(payoffs) > 1)}."
        # A project that loses in a scenario does not help there, whatever the raised payoffs say.
        adds = self.largest(item, rise * (payoffs > 0), self.slight * alone.max(initial=0))[1]
        mean, low, high = map(figure, (np.average(payoffs, weights=self.objective.weights), min(payoffs), max(payoffs)))
        most = f" It helps most in {self.terms.listed(adds[:NAMED_IN_WORDS])}." * bool(adds)
        return adds, f"{start} {mean} on average, from {low} to {high}.{most}"

    def whole_value(self) -> None:
        return None

    def payoffs(self, picks: list[int]) -> dict[str, Any]:
        """In each scenario, and its mean, if the pending picks and these succeed."""
        x = self.campaign.state.outcomes[0]
        x[[*self.campaign.pending, *picks]] = 1
        totals = x @ self._payoffs
        return {"mean": float(np.average(totals, weights=self.objective.weights)), "totals": totals.tolist()}

    def sure_payoff(self, picks: list[int], value: float, own: bool) -> float:
        objective, funded = self.objective, int(self.campaign.state.selected.sum()) + len(picks)
        utility = value / objective.weights.sum()
        total = _INVERSES[objective.utility](utility) if utility > 0 or objective.utility == "exponential" else utility
        return float(total * objective.scale) - (0 if own else funded * payoff_shift(self.problem))

    def picture(self, picks: list[int]) -> dict[str, Any]:
        totals = np.array(self.payoffs(picks)["totals"])
        order = np.argsort(totals, kind="stable")
        weights = self.objective.weights[order] / self.objective.weights.sum()
        return {"kind": "payoffs", "totals": totals[order], "weights": weights, "ends": self.labels(order[[0, -1]])}
