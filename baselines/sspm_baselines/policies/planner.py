"""Anytime search: the best pick that the effort or the time allows."""

from __future__ import annotations

import functools
import time
from dataclasses import dataclass

import numpy as np

from sspm_baselines.exact.backward_induction import BackwardInduction
from sspm_baselines.exact.diagnosis.method import DiagnosisSearch
from sspm_baselines.greedy.lazy_heap import heaps_suit
from sspm_baselines.planning.anytime import Anytime, picks_left, states_left
from sspm_baselines.policies.adaptive_greedy import greedy_picks
from sspm_baselines.policies.relaxation import relaxation_rules
from sspm_baselines.policies.runner import Actor, PolicyRunner, once_for_each_history
from sspm_baselines.policies.selection import Rule, greedy_rule, race, rule_picks
from sspm_baselines.policies.tuned_rule import Setting, rule_scores, task_like, tuned_settings
from sspm_baselines.utils import work
from sspm_baselines.utils.codes import history_keys
from sspm_gym.engine.state import State
from sspm_gym.problem.instances import Instances
from sspm_gym.problem.problem import Problem
from sspm_gym.problem.traits import Trait
from sspm_gym.utils import checks
from sspm_gym.utils.draws import Stream, derive_each, stream_key
from sspm_gym.utils.frozen import frozen

_EFFORT, _FIRST_EFFORT, _MOST_EFFORT = 2500, 64, 10**8
# Exact search may visit several states for each simulation allowed, since later picks reuse them.
# Above _FEW_ITEMS items, a state counts as more than one.
_STATES_FOR_A_SIMULATION, _FEW_ITEMS = 8, 16
# With a target, simulations follow gain / price^0.75, which reaches it more cheaply than gain / price.
_PRICE_POWER = 0.75
# An episode of over _LONG picks is long. Its last _NEAR picks are searched as in a short one.
_LONG, _NEAR, _TRIALS = 16, 6, 5
# The share by which a rule must beat greedy to decide alone.
_CLEAR_LEAD = 0.02
# With more entries in the layers, a decision by belief propagation costs as much as the search.
_MOST_LAYER_ENTRIES = 50_000
# In a diagnosis, a simulation stands for reading half the table, or for so many of its entries at most.
_MOST_ENTRIES = 60_000
_MOST_REMEMBERED, _OPEN = 10**6, -1


@dataclass
class Planner(PolicyRunner):
    """Simulates the leading picks on common draws, drops the poor ones early, and solves the end exactly.

    On a diagnosis it searches the best test at each node, then the best 3, 10 and so on, while the effort lasts.

    effort: simulations for each decision, 2,500 by default. With more, it also tries other picks at later turns.
    seconds: instead, raise the effort for as long as this allows. The picks then depend on the machine.
    """

    effort: int | None = None
    seconds: float | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        if self.effort is not None:
            checks.integer("effort", self.effort, 1, _MOST_EFFORT)
        if self.seconds is not None:
            checks.positive("seconds", self.seconds)
        checks.integer("seed", self.seed)
        self.deterministic = self.seconds is None
        self._latest: Planning | None = None

    def begin(self, problem: Problem, keys: np.ndarray) -> Actor:
        def act(state: State) -> np.ndarray:
            if self._latest is None or self._latest.stack is not state.instances:
                self._latest = Planning(problem, state.instances, stream_key(self.seed, Stream.POLICY))
            picks, rows = np.zeros(len(state), np.int64), np.flatnonzero(~state.done)
            if self.seconds is not None:
                picks[rows] = [self._in_time(self._latest, state[row], self.seconds) for row in rows]
            elif len(rows):
                picks[rows] = self._latest.remembered_picks(state.take(rows), self.effort or _EFFORT)
            return picks

        return once_for_each_history(act)

    def _in_time(self, planning: Planning, state: State, seconds: float) -> int:
        """Search again with more effort, for as long as the last search says that the next will end in time."""
        deadline, most = time.monotonic() + seconds, self.effort or _MOST_EFFORT
        effort = min(_FIRST_EFFORT, most)
        while True:
            start = time.monotonic()
            picks, final = planning.picks(state, effort)
            growth = min(0.6 * (deadline - time.monotonic()) / max(time.monotonic() - start, 1e-6), 8)
            if final[0] or growth < 1.5 or effort == most:
                return int(picks[0])
            effort = min(int(effort * growth), most)


class Planning:
    """The search on one stack of instances like `problem`, with what it has solved so far."""

    def __init__(self, problem: Problem, stack: Instances, key: int) -> None:
        self.problem, self.stack, self._key = problem, stack, key
        self._decided: dict[int, int] = {}
        self._rules: dict[int, tuple[Rule, float]] = {}
        self._diagnoses: dict[int, DiagnosisSearch] = {}

    def remembered_picks(self, state: State, effort: int) -> np.ndarray:
        """`picks`, memoised by history. The effort must be the same in every call."""
        codes = history_keys(state).tolist()
        if len(self._decided) > _MOST_REMEMBERED:
            self._decided.clear()
        if new := [row for row, code in enumerate(codes) if code not in self._decided]:
            picks = self.picks(state.take(np.array(new)), effort)[0]
            self._decided.update(zip((codes[row] for row in new), picks.tolist(), strict=True))
        return np.array([self._decided[code] for code in codes])

    def picks(self, state: State, effort: int) -> tuple[np.ndarray, np.ndarray]:
        """Each row's pick, and whether more effort would leave it as it is."""
        picks, proved = self._by_widening(state, effort)
        widened, rows = picks != _OPEN, np.flatnonzero(picks == _OPEN)
        for way in (self._by_induction, self._by_rule):
            if len(rows):
                picks[rows] = way(state.take(rows), effort)
                rows = np.flatnonzero(picks == _OPEN)
        final = np.where(widened, proved, picks != _OPEN)
        if len(rows):
            rest = state.take(rows)
            picks[rows] = self.anytime(rest).best_picks(rest, effort)
        return picks, final

    def _by_widening(self, state: State, effort: int) -> tuple[np.ndarray, np.ndarray]:
        """The picks in a diagnosis, and whether each is optimal."""
        picks, proved = np.full(len(state), _OPEN), np.zeros(len(state), bool)
        for row, own in enumerate(state) if DiagnosisSearch.suits(self.problem) else ():
            if (instance := int(state.instance[row])) not in self._diagnoses:
                self._diagnoses[instance] = DiagnosisSearch(own.problem)
            search = self._diagnoses[instance]
            # In a large table, the sets of cases at one depth of the tree share the effort of the root.
            steps = effort * min(search.table.results.size / 2, _MOST_ENTRIES * search.share_left(own))
            picks[row], proved[row] = search.good_pick(own, steps) or (_OPEN, False)
        return picks, proved

    def _by_induction(self, state: State, effort: int) -> np.ndarray:
        picks = np.full(len(state), _OPEN)
        if Trait.DISCRETE in self.problem.traits:
            cost = max(1, self.stack.n_items / _FEW_ITEMS) ** 2
            small = cost * states_left(state) <= _STATES_FOR_A_SIMULATION * effort
            picks[small] = self._induction.best_picks(state.take(small)) if small.any() else 0
        return picks

    def _by_rule(self, state: State, effort: int) -> np.ndarray:
        """Far from the end of a long episode, simulations are mostly noise.

        A rule that clearly beats greedy decides alone. Otherwise its pick stands unless the search clearly beats it.
        """
        picks, far = np.full(len(state), _OPEN), self._long[state.instance]
        if far.any():
            far &= self._picks_to_the_end(state) > _NEAR
        for instance in np.unique(state.instance[far]).tolist():
            own = state.take(rows := np.flatnonzero(far & (state.instance == instance)))
            if instance not in self._rules:
                problem = own.problem
                rules = [greedy_rule, self._rank, *relaxation_rules(problem, most_entries=_MOST_LAYER_ENTRIES)]
                self._rules[instance] = race(problem, rules, self._key)
            rule, lead = self._rules[instance]
            picks[rows] = rule_picks(rule, own)
            if lead < _CLEAR_LEAD:
                picks[rows] = self.anytime(own).improved_picks(own, picks[rows], effort)
        return picks

    def _picks_to_the_end(self, state: State) -> np.ndarray:
        if not self.stack.form.target:
            return picks_left(state)
        gaps = self.stack.rules.terms["target"][state.instance] - state.value
        return gaps / np.maximum(state.gain_of(greedy_picks(state)), 1e-100)

    @functools.cached_property
    def _long(self) -> np.ndarray:
        """For each instance: whether most of a few episodes of greedy last over _LONG picks."""
        if self.stack.form.turns <= _LONG:
            return np.zeros(len(self.stack), bool)
        state = State.start(self.stack, len(self.stack) * _TRIALS)
        keys = derive_each(self._key, np.arange(len(state)) % _TRIALS)
        for _ in range(_LONG):
            state.play(rule_picks(greedy_rule, state), keys, np.empty(len(state)))
        return state.done.reshape(-1, _TRIALS).mean(axis=1) < 0.5

    def _rank(self, state: State) -> np.ndarray:
        work.spend(5 * work.of_gains(state))
        return rule_scores(state, tuned_settings().get(task_like(self.stack), Setting()))

    def anytime(self, state: State) -> Anytime:
        stack, listable = self.stack, Trait.DISCRETE in self.problem.traits
        divisors = frozen(stack.prices**_PRICE_POWER) if stack.form.target else stack.prices
        return Anytime(self._rank, divisors, heaps_suit(self.problem, state), listable, self._key)

    @functools.cached_property
    def _induction(self) -> BackwardInduction:
        return BackwardInduction(self.problem, stack=self.stack)
