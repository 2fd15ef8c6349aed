"""Where a campaign stands: what was seen, what is pending, and what is left to spend."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import fields
from functools import cached_property, partial, reduce
from typing import Any

import numpy as np

from sspm_baselines.advice.seed_sets import no_seeds
from sspm_baselines.expectation.product_form import layers_of
from sspm_baselines.expectation.set_values import SetValue, empty_set
from sspm_baselines.utils.sources import resolve
from sspm_gym.engine.batch import SHOWN, TAKEN, row_numbers
from sspm_gym.engine.history import BrokenLimitError
from sspm_gym.engine.state import State
from sspm_gym.errors import InputError
from sspm_gym.objectives import CompiledObjective
from sspm_gym.problem.labels import find_item, listed_items, listed_pairs, split_news
from sspm_gym.problem.problem import Problem
from sspm_gym.problem.remainder import RemainingCapacity, after
from sspm_gym.problem.traits import Trait
from sspm_gym.utils.text import listed

_MOST_WAYS, _SAMPLED_WAYS = 4096, 256


class NoPickError(InputError):
    """There is nothing to advise: the episode is over, or only the pending picks can tell. `result` says why."""

    result: dict[str, Any]


class Campaign:
    """A problem with its history. The arguments are those of `advise`."""

    def __init__(
        self,
        target: Any,
        seen: Any,
        pending: Any,
        history: Any = None,
        env_kwargs: dict[str, Any] | None = None,
        unavailable: Any = (),
    ) -> None:
        source, self.name = resolve(target, env_kwargs)
        if source.varies:
            raise InputError("Advice needs one fixed instance, and these instances vary.")
        problem = source.problem.believed
        if withdrawn := listed_items(() if unavailable is None else unavailable):
            problem = problem.replace(
                unavailable=sorted({*problem.unavailable, *map(partial(find_item, problem), withdrawn)})
            )
        seen = listed_pairs(() if seen is None else seen, "seen")
        pending, self.notes = listed_items(() if pending is None else pending), list[str]()
        hint = ""
        if history is not None:
            from sspm_gym.readers.options.history import read_history

            read = history(problem) if callable(history) else read_history(history, problem)
            seen, pending, self.notes = read.joined(problem, seen, pending)
            hint = " In the history, a row with no outcome counts as a pending pick." * bool(read.pending)
        try:
            self.state = self._state_after(problem, seen, pending)
        except InputError as error:
            raise InputError(f"{error}{hint}") from None
        self.problem = problem = self.state.problem
        batch = self.state.batch
        first, shown, taken = len(problem.installed), batch.counts[0, SHOWN], batch.counts[0, TAKEN]
        self.seen = dict(zip(batch.picks[0, first:shown].tolist(), batch.seen[0, first:shown].tolist(), strict=True))
        self.pending: list[int] = batch.picks[0, shown:taken].tolist()
        self.news = split_news(problem, seen, "seen")[1]
        # The least value that counts as the target.
        self.enough = float(problem.instances.rules.terms["enough"][0])
        # Nothing is in doubt, so there is nothing to adapt to.
        self.sure = problem.table.sure and not problem.observe
        known = dict(problem.installed) | self.seen
        self.odd = problem.model.odd_items(np.array(list(known), np.int64), np.array(list(known.values())))
        if self.odd:
            self.notes.append(self._odd_warning(known))
        if problem.observe and any(self.seen.values()) and not self.news:
            self.notes.append(
                f"Nobody is listed as {problem.model.news}, so the word is taken to have gone no further than those "
                "who accepted."
            )

    def _state_after(self, problem: Problem, seen: Any, pending: Any) -> State:
        """A pick that broke a limit has happened, so it counts."""
        while True:
            try:
                return State(problem, seen, pending)
            except BrokenLimitError as error:
                label, problem = problem.label(error.item), problem.excusing(error.item)
                self.notes.append(f"Warning: {label} was picked although {error.cause}. It counts as it happened.")

    def _odd_warning(self, known: dict[int, float]) -> str:
        problem = self.problem
        first, *others = (f"{problem.label(i)}={result_name(problem, i, known[i])}" for i in self.odd)
        if Trait.INDEPENDENT in problem.traits or problem.observe:
            return f"Warning: {listed([first, *others], 8)} has no chance in the problem. It counts as it was seen."
        row = "scenario" if self.state.candidates() is None else "case"
        more = f", or else {listed(others, 4)}" * bool(others)
        return (
            f"Warning: what was seen fits no {row}. The odd result is {first}{more}: check it. "
            f"The advice goes on from the {row}s that disagree least."
        )

    def why_over(self) -> str:
        if not self.odd or (classes := self.state.candidates()) is None:
            return self.state.why_over()
        names = [f"{name} ({chance:.0%})" for name, chance in classes.items()]
        return f"The nearest class{'es are ' + listed(names, 12) if len(names) > 1 else ' is ' + next(iter(classes))}."

    def no_pick(self, reason: str, value: float, done: bool = True) -> NoPickError:
        pending = [self.problem.label(item) for item in self.pending]
        reason += f" Still pending: {listed(pending)}." * bool(pending)
        error = NoPickError(" ".join([reason, *(note for note in self.notes if note.startswith("Warning"))]))
        error.result = {"done": done, "reason": reason, "value": value, "spent": self.spent, "pending": pending}
        error.result |= {"classes": self.state.candidates(), "notes": self.notes}
        return error

    @cached_property
    def _pairs(self) -> list[tuple[str, Any]]:
        return [
            *as_given(self.problem, self.seen),
            *((self.problem.label(item), self.problem.model.news) for item in self.news),
        ]

    def state_with(self, picks: Iterable[int]) -> State:
        """The state in which these picks are pending too."""
        more = list(picks)
        return State(self.problem, self._pairs, map(self.problem.label, self.pending + more)) if more else self.state

    @cached_property
    def settled(self) -> Campaign:
        """The campaign before the pending picks were made."""
        return Campaign(self.problem, self._pairs, ()) if self.pending else self

    def with_memory_for(self, **limits: float | None) -> Campaign:
        """The campaign under larger limits, if the objective's memory holds only as many picks as the present ones."""
        objective = self.problem.objective
        if objective.memory_size(1) == objective.memory_size(self.problem.n_items):
            return self
        return self.on(self.problem.replace(**limits))

    def on(self, problem: Problem) -> Campaign:
        """The same history on a variant of the problem."""
        return Campaign(problem, self._pairs, [problem.label(item) for item in self.pending])

    @cached_property
    def left(self) -> Problem:
        """The problem after what was seen. In it, the pending picks are still to be made."""
        return after(self.problem, self._pairs)

    @cached_property
    def room(self) -> RemainingCapacity:
        return RemainingCapacity.of(self.problem, self.seen, self.pending)

    @property
    def spent(self) -> float:
        return self.problem.spent(self.seen, self.pending)

    @cached_property
    def free(self) -> np.ndarray:
        """The items that are neither picked nor installed, whether or not they fit."""
        return np.flatnonzero(~self.state.selected[0])

    @cached_property
    def entries(self) -> int:
        """About how many numbers are read for the gains of all items."""
        problem = self.problem
        own = sum(getattr(array, "size", 0) for array in problem.instances.data)
        return 3000 * problem.n_items if problem.objective.foreign else own + 10 * problem.n_items

    @cached_property
    def model_entries(self) -> int:
        """The same for the chances of all items."""
        posterior = self.problem.instances.posterior
        arrays = (getattr(posterior, each.name) for each in fields(posterior))
        return 0 if self.problem.observe else sum(getattr(array, "size", 0) for array in arrays)

    @cached_property
    def fresh(self) -> CompiledObjective:
        """The objective on samples that no pick is chosen on, if it is a sampled one."""
        return self.problem.objective.replicates(1)[0]

    @cached_property
    def closed_form(self) -> bool:
        """Whether `chosen` gives gains without listing or drawing outcomes."""
        return not self.problem.observe and (self.problem.table.sure or layers_of(self.left) is not None)

    @cached_property
    def ways(self) -> int:
        """The most outcome vectors that `chosen` lists before it samples them."""
        stack = self.problem.instances
        for_the_model = max(2**22 // (self.model_entries + 1), stack.posterior.belief_size())
        ways = int(np.clip(min(2**23 // row_numbers(stack), 2**25 // self.entries, for_the_model), 32, _MOST_WAYS))
        if stack.posterior.most_ways(stack, min(self.room.picks, self.problem.most_picks) - 1) <= ways:
            return ways
        # They must be sampled anyway, and a long plan cannot afford as many.
        return min(ways, max(2**27 // (self.entries * self.problem.most_picks), _SAMPLED_WAYS))

    @cached_property
    def empty(self) -> SetValue:
        """The set with no picks, given what was seen."""
        return no_seeds(self.state) if self.problem.observe else empty_set(self.left, self.ways)

    @cached_property
    def chosen(self) -> SetValue:
        """The set of the pending picks."""
        return reduce(lambda chosen, item: chosen.plus(item), self.pending, self.empty)

    def chosen_with(self, picks: Iterable[int]) -> SetValue:
        return reduce(lambda chosen, item: chosen.plus(item), picks, self.chosen)

    def gains_along(self, picks: Iterable[int], start: SetValue | None = None) -> list[float]:
        """What each pick adds to those before it, and to `start` or the pending ones. No target caps it."""
        chosen, gains = start or self.chosen, []
        for item in picks:
            gains.append(float(chosen.gains(np.array([item]))[0]))
            chosen = chosen.plus(item)
        return gains


def result_name(problem: Problem, item: int, x: float) -> str:
    return problem.outcome_name(item, x) or f"{x:.4g}"


def as_given(problem: Problem, seen: Mapping[int, Any]) -> list[tuple[str, Any]]:
    """Pairs of a label and a result's name, which unlike indices and numbers are never ambiguous."""
    return [(problem.label(item), problem.outcome_name(item, x) or x) for item, x in seen.items()]
