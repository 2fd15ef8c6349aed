"""The outcome of a comparison, as objects, as a table and as JSON."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.special import stdtrit

from sspm_baselines.bounds.bound import Bound
from sspm_baselines.expectation.estimate import Estimate
from sspm_baselines.utils.frames import Tabular
from sspm_baselines.utils.tables import text_table
from sspm_gym.errors import InputError
from sspm_gym.utils.files import PathLike
from sspm_gym.utils.text import printable

VERSION = 1
GREEDY = "adaptive-greedy"
# The attributes of a score that its JSON has.
_ALWAYS = ("mean", "stderr", "exact", "method", "seconds", "decision_seconds", "ci95")
_IF_ANY = ("items", "labels", "interval", "reached")
_MOST_LABELS = 50


def interval_95(estimate: Estimate, count: int | None) -> tuple[float, float]:
    """Student's interval for an error that rests on `count` draws, and the normal one for None."""
    half = float(stdtrit(math.inf if count is None else max(count - 1, 1), 0.975)) * estimate.stderr
    return estimate.value - half, estimate.value + half


@dataclass(frozen=True)
class Score:
    """How one policy did.

    `method` says what `mean` is: "exact", "quadrature", "sampled", "discretized", or "proved interval" for a
    search that was stopped, where `mean` is the lower end of `interval`. `returns` has the realised return of
    each episode. A sampled `mean` has the same expectation as theirs, and less noise where gains are exact.
    `vs_greedy` is the difference from adaptive greedy on the same draws. With a target, `reached` is the share of
    the episodes that reach it. With a truth, `mean` is under that, and `expected` is the value under the model.
    """

    mean: float
    stderr: float
    ci95: tuple[float, float]
    method: str
    seconds: float
    returns: np.ndarray = field(repr=False)
    curve: np.ndarray | None = field(default=None, repr=False)
    decision_seconds: float | None = None
    vs_greedy: Estimate | None = None
    items: list[int] | None = None
    labels: list[str] | None = None
    interval: tuple[float, float] | None = None
    reached: float | None = None
    expected: Estimate | None = None

    @property
    def exact(self) -> bool:
        return self.method == "exact"


@dataclass(eq=False, repr=False)
class Comparison(Tabular, Mapping[Any, Score]):
    """A `Score` for each policy, under its name or the object that was passed. `print` shows the table,
    and `to_frame()` gives it as a DataFrame.
    """

    problem: dict[str, Any]
    episodes: int
    seed: int
    upper_bound: Bound
    notes: list[str]
    _scores: dict[str, Score]
    _given: dict[str, Any]
    _tree: dict[str, Any] | None
    _independent_draws: int

    def __getitem__(self, key: Any) -> Score:
        for name, given in self._given.items():
            if given is key and not isinstance(key, str):
                return self._scores[name]
        return self._scores[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._scores)

    def __len__(self) -> int:
        return len(self._scores)

    def _share(self, score: Score) -> float | None:
        """With a target, both are minus a cost, and the share is the least cost over the policy's."""
        bound = self.upper_bound.value
        if self.problem["target"] is not None:
            return bound / score.mean if score.mean < 0 else None
        return score.mean / bound if bound > 0 else None

    def to_dict(self) -> dict[str, Any]:
        """What `sspm compare --json` prints. One episode gives no standard error: that is None here."""
        bound = self.upper_bound
        return {
            "version": VERSION,
            "problem": self.problem,
            "episodes": self.episodes,
            "seed": self.seed,
            "policies": {name: self._entry(score) for name, score in self._scores.items()},
            "upper_bound": {"value": bound.value, "method": bound.method} | ({} if bound.proved else {"proved": False}),
            "notes": self.notes,
            "tree": self._tree,
        }

    def _entry(self, score: Score) -> dict[str, Any]:
        def summary(estimate: Estimate) -> dict[str, Any]:
            ci95 = interval_95(estimate, self._independent_draws)
            return {"mean": estimate.value, "stderr": estimate.stderr, "ci95": ci95, "method": estimate.method}

        entry = {key: getattr(score, key) for key in _ALWAYS}
        entry |= {"share": self._share(score), "vs_greedy": score.vs_greedy and summary(score.vs_greedy)}
        entry |= {} if score.expected is None else {"expected": summary(score.expected)}
        entry |= {"curve": None if score.curve is None else score.curve.tolist()}
        entry |= {key: value for key in _IF_ANY if (value := getattr(score, key)) is not None}
        return json.loads(json.dumps(entry), parse_constant=lambda _: None)

    def _columns(self) -> dict[str, list[Any]]:
        scores = list(self._scores.values())
        expected = {"expected": [score.expected and score.expected.value for score in scores]}
        return {
            "policy": list(self._scores),
            "mean": [score.mean for score in scores],
            "stderr": [score.stderr for score in scores],
            "ci95_low": [score.ci95[0] for score in scores],
            "ci95_high": [score.ci95[1] for score in scores],
            "method": [score.method for score in scores],
            **(expected if "truth" in self.problem else {}),
            "vs_greedy": [score.vs_greedy and score.vs_greedy.value for score in scores],
            "vs_greedy_stderr": [score.vs_greedy and score.vs_greedy.stderr for score in scores],
            "share_of_bound": [self._share(score) for score in scores],
            "seconds": [score.seconds for score in scores],
            "picks": [", ".join(score.labels or ()) for score in scores],
        }

    def _caption(self) -> str:
        bound = self.upper_bound
        lead = f"{self.problem['name']}. {_heading(bound)}: {bound.value:,.6g} ({bound.method})."
        return " ".join([lead, *self.notes])

    def write_report(self, path: PathLike) -> None:
        """Write one self-contained HTML file."""
        from sspm_baselines.report import write_report

        if self.episodes < 2:
            raise InputError("A report shows intervals, so it needs at least 2 episodes.")
        write_report(self.to_dict(), path)

    def _shown(self, value: float, stderr: float = 0.0, sign: str = "") -> str:
        """With as many decimals as suit the size of the bound."""
        size = max(abs(self.upper_bound.value), 1e-12)
        digits = int(np.clip(5 - math.floor(math.log10(size)), 1, 4 if size >= 0.1 else 12))
        error = " ± ?" if math.isnan(stderr) else f" ± {stderr:,.{digits}f}" if stderr else ""
        return f"{round(value, digits) + 0.0:{sign},.{digits}f}{error}"

    def _row(self, name: str, score: Score) -> dict[str, str]:
        """The cells under their headings."""
        gap, share, to_target = score.vs_greedy, self._share(score), self.problem["target"] is not None
        value = self._shown(score.mean, score.stderr)
        if score.interval is not None:
            value = " to ".join(map(self._shown, score.interval))
        row = {"policy": name, f"{'minus cost' if to_target else 'value'} ± s.e.": value, "method": score.method}
        if score.expected is not None:
            row["expected"] = self._shown(score.expected.value, score.expected.stderr)
        row["vs greedy, paired"] = "" if gap is None or name == GREEDY else self._shown(gap.value, gap.stderr, "+")
        row[f"share of {'bound' if self.upper_bound.proved else 'ceiling'}"] = "" if share is None else f"{share:.1%}"
        if to_target:
            row["episodes at target"] = "" if score.reached is None else f"{score.reached:.1%}"
        return row | {"seconds": f"{score.seconds:.2f}"}

    def __str__(self) -> str:
        about, bound = self.problem, self.upper_bound
        instances = "a new instance for each of " if about["varies"] else ""
        title = (
            f"{about['name']}: {about['objective']}, {about['n_items']:,} items, {about['limits']}; "
            f"{instances}{self.episodes:,} episodes, seed {self.seed}"
        )
        rows = [self._row(name, score) for name, score in self._scores.items()]
        table = text_table(list(rows[0]), [list(row.values()) for row in rows], left=(0, 2)) if rows else ""
        lines = [f"{_heading(bound)}: {self._shown(bound.value)} ({bound.method})"]
        lines += [f"{name} picks: {_listed(each.labels)}" for name, each in self.items() if each.labels is not None]
        return "\n".join([printable(title), "", table, "", *map(printable, lines + self.notes)])

    __repr__ = __str__


def _heading(bound: Bound) -> str:
    return "Upper bound" if bound.proved else "Estimated ceiling"


def _listed(labels: list[str]) -> str:
    more = len(labels) - _MOST_LABELS
    return ", ".join(labels[:_MOST_LABELS]) + (f", and {more:,} more" if more > 0 else "")
