"""Describing a test by the classes that each of its results would leave."""

import numpy as np

from sspm_baselines.advice.campaign import result_name
from sspm_baselines.advice.explainers.base import NAMED, NAMED_IN_WORDS, Explainer, Reason
from sspm_baselines.report.formats import share
from sspm_baselines.report.terms import in_a_row

_RESULTS = 6


class DiagnosisExplainer(Explainer):
    def reasons(self, picks: list[int], gains: list[float]) -> list[Reason]:
        return [self._results(test) for test in picks]

    def _results(self, test: int) -> Reason:
        """The names are those of the classes that some result would settle."""
        chances, x, settled, clauses = self.working[test], self.outcomes([]), [], []
        for atom in np.argsort(-chances, kind="stable")[: np.count_nonzero(chances)]:
            x[test] = self.problem.table.values[test, atom]
            left, name = list(self.objective.candidates(x)), result_name(self.problem, test, x[test])
            settled += left * (len(left) == 1)
            answers = "class " * left[0].isdigit() + in_a_row(left, "or")
            answers = answers if len(left) <= NAMED_IN_WORDS else f"{len(left):,} classes"
            clauses.append(f"{name} ({share(chances[atom])}) {'means' if len(left) == 1 else 'leaves'} {answers}")
        more = f"; and {len(clauses) - _RESULTS:,} rarer results" * (len(clauses) > _RESULTS)
        return settled[:NAMED], f"The result {'; '.join(clauses[:_RESULTS])}{more}."
