"""Each claim of the paper beside the value that the package computes for it."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from sspm_baselines.bounds.closures import f_plus, f_plus_bound, f_star
from sspm_baselines.evaluation.exact import exact_value
from sspm_baselines.evaluation.lookup import as_policy
from sspm_baselines.expectation.multilinear import expected_value, multilinear
from sspm_baselines.paper.gaps import SHARE
from sspm_baselines.policies.pipage import pipage_round
from sspm_baselines.utils.progress import Progress
from sspm_gym.constraints import Capacities, Graphic
from sspm_gym.families.capital_budget import CapitalBudget
from sspm_gym.families.decoy_cover import DecoyCover
from sspm_gym.families.facility_location import FacilityLocationFamily
from sspm_gym.families.max_cover import MaxCover
from sspm_gym.families.paper_cover import paper_cover
from sspm_gym.families.sensor_placement import SensorPlacement
from sspm_gym.families.tight_gap import tight_gap
from sspm_gym.objectives import Coverage
from sspm_gym.problem.check import check_objective
from sspm_gym.problem.problem import Problem

_ALPHA, _SLACK = 0.5, 1e-7
_POLICIES = ("optimal-adaptive", "optimal-nonadaptive", "adaptive-greedy", "nonadaptive-greedy", "pipage")
_SLOPPY = f"approximate-greedy:alpha={_ALPHA}"


def _small_problems() -> list[Problem]:
    families = (DecoyCover, MaxCover, FacilityLocationFamily, SensorPlacement, CapitalBudget)
    drawn = [family(n_items=7, budget=3).problem(seed) for family in families for seed in range(4)]
    return [paper_cover(4), tight_gap(2), *drawn]


def _value(problem: Problem, policy: str) -> float:
    return exact_value(problem, as_policy(policy), policy).value


def _measure(problem: Problem, rng: np.random.Generator) -> dict[str, float]:
    """Each quantity that the claims are about, on one problem and at one random feasible y."""
    found = {name: _value(problem, name) for name in (*_POLICIES, _SLOPPY)}
    y = np.minimum(rng.dirichlet(np.ones(problem.n_items)) * problem.turns, 1)
    as_set_function = Problem([problem.outcomes[0]] * problem.n_items, lambda x: multilinear(problem, x).value, 1)
    return found | {
        "F": multilinear(problem, y).value,
        "f+": f_plus(problem, y).value,
        "f*": f_star(problem, y).value,
        "max f+": f_plus_bound(problem).value,
        "rounded": expected_value(problem, pipage_round(problem, y)).value,
        "witnesses": float(check_objective(as_set_function, trials=15) is not None),
        "guarantee": 1 - (1 - 1 / problem.turns) ** problem.turns,
    }


def _claim(source: str, text: str, relation: str, paper: float, computed: float) -> dict[str, Any]:
    holds = {"=": abs(computed - paper) <= _SLACK, "≥": computed >= paper - _SLACK, "≤": computed <= paper + _SLACK}
    return {
        "source": source,
        "claim": text,
        "relation": relation,
        "paper": paper,
        "computed": computed,
        "holds": bool(holds[relation]),
    }


def _example_claims(gaps: dict[str, list[dict[str, float]]]) -> Iterator[dict[str, Any]]:
    for family, letter, source, sizes in (
        ("PaperCover", "n", ("Lemma 1", "Lemma 2"), (4, 10, 50)),
        ("TightGap", "m", ("Journal", "Journal"), (3, 10, 30)),
    ):
        for row in (row for row in gaps[family] if row["size"] in sizes):
            where = f"{family}, {letter} = {row['size']}"
            yield _claim(source[0], f"{where}: best fixed set", "=", row["nonadaptive_formula"], row["nonadaptive"])
            yield _claim(source[1], f"{where}: best adaptive", "=", row["adaptive_formula"], row["adaptive"])
    last = gaps["PaperCover"][-1]
    yield _claim("Corollary 3", f"PaperCover, n = {last['size']}: adaptivity gap", "≥", 1.21, last["gap"])
    widest = max(row["gap"] for rows in gaps.values() for row in rows)
    yield _claim("Theorem 7", "widest gap in either family", "≤", 1 / SHARE, widest)


def _matroid_claims() -> Iterator[dict[str, Any]]:
    """The journal version (arXiv 0908.2788), and Golovin and Krause (arXiv 1101.4450) for several matroids at once."""
    rng, single, double = np.random.default_rng(0), [], []
    for family in (DecoyCover, MaxCover, FacilityLocationFamily, CapitalBudget):
        for seed in range(2):
            problem, order = family(n_items=7, budget=4).problem(seed), rng.permutation(7).tolist()
            laminar = Capacities([order[:4], order[:2], order[4:]], [2, 1, 2])
            graphic = Graphic([rng.choice(5, 2, replace=False).tolist() for _ in range(7)])
            single += [problem.replace(constraints=[matroid]) for matroid in (laminar, graphic)]
            double.append(problem.replace(constraints=[laminar, graphic]))
    for source, text, least, problems, name in (
        ("Journal", "a matroid: least best set", SHARE, single, "optimal-nonadaptive"),
        ("Journal", "a matroid: least pipage", SHARE, single, "pipage"),
        ("Journal", "a matroid: least adaptive greedy", 1 / 2, single, "adaptive-greedy"),
        ("Golovin and Krause", "two matroids: least adaptive greedy", 1 / 3, double, "adaptive-greedy"),
    ):
        worst = min(_value(problem, name) / _value(problem, "optimal-adaptive") for problem in problems)
        yield _claim(source, f"{text} ÷ best adaptive", "≥", least, worst)


def check_claims(gaps: dict[str, list[dict[str, float]]], progress: Progress) -> list[dict[str, Any]]:
    """An inequality is shown at its worst over small problems of four objectives, all solved exactly."""
    problems, rng, measured = _small_problems(), np.random.default_rng(0), []
    for number, problem in enumerate(problems):
        progress("solving small problems", number, len(problems))
        measured.append(_measure(problem, rng))
    each = {name: np.array([row[name] for row in measured]) for name in measured[0]}

    def worst(source: str, text: str, least: float, above: str, below: Any) -> dict[str, Any]:
        ratios = each[above] / (each[below] if isinstance(below, str) else below)
        return _claim(source, f"least {text}", "≥", least, float(ratios.min()))

    best, copied = "optimal-adaptive", tight_gap(3)
    written = Problem(copied.outcomes, Coverage([1, 1, 1], [[item // 9] for item in range(27)]), 9)
    with_copies, written_out = (_value(problem, best) for problem in (copied, written))
    return [
        *_example_claims(gaps),
        _claim("Footnote 2", "optimum with copies − with them written out", "=", 0, with_copies - written_out),
        _claim("Lemma 4", "problems where F is not monotone submodular", "=", 0, float(each["witnesses"].sum())),
        worst("Corollary 5", "greedy set ÷ best set", SHARE, "nonadaptive-greedy", "optimal-nonadaptive"),
        worst("Theorem 6", "adaptive greedy ÷ best adaptive", SHARE, "adaptive-greedy", best),
        worst(
            "Theorem 6",
            "adaptive greedy ÷ ((1 − (1 − 1/k)^k) × best)",
            1,
            "adaptive-greedy",
            each["guarantee"] * each[best],
        ),
        worst("Theorem 6", f"worst {_ALPHA}-approximate greedy ÷ best adaptive", 1 - math.exp(-_ALPHA), _SLOPPY, best),
        worst("Lemma 8, Corollary 9", "max f⁺ ÷ best adaptive", 1, "max f+", best),
        worst("Lemma 10", "F(y) ÷ f⁺(y)", SHARE, "F", "f+"),
        worst("Lemma 10", "f⁺(y) ÷ F(y)", 1, "f+", "F"),
        worst("Lemma 10", "f*(y) ÷ f⁺(y)", 1, "f*", "f+"),
        worst("Lemma 11", "F(rounded y) ÷ F(y)", 1, "rounded", "F"),
        worst("Theorem 7", "pipage ÷ best adaptive", SHARE, "pipage", best),
        worst("Theorem 7", "greedy set ÷ best adaptive", SHARE**2, "nonadaptive-greedy", best),
        *_matroid_claims(),
    ]
