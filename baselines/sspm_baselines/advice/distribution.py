"""The distribution of a fixed set's value: listed if its outcome vectors are few, and else sampled."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sspm_baselines.advice.campaign import Campaign
from sspm_baselines.advice.seed_sets import first_seeds
from sspm_baselines.expectation.estimate import Estimate, computed, sample_mean, walked
from sspm_gym.engine.batch import row_numbers
from sspm_gym.engine.state import State
from sspm_gym.outcomes.model import Known
from sspm_gym.utils.draws import Stream, derive_each, stream_key

_MOST_WAYS, _LISTED_NUMBERS, _BATCH_NUMBERS = 2**18, 2**24, 2**21
_DRAWN_NUMBERS, _FEWEST_DRAWS, _MOST_DRAWS = 3e8, 1000, 40_000


class ValueDistribution(NamedTuple):
    """`means` has the expected value before the picks and after each. `values` and `chances` are of the final one."""

    means: np.ndarray
    value: Estimate
    values: np.ndarray
    chances: np.ndarray
    listed: bool

    def quantile(self, share: float) -> float:
        """The least value that this share of the results do not exceed."""
        order = np.argsort(self.values)
        place = int(np.searchsorted(np.cumsum(self.chances[order]), share - 1e-12))
        return float(self.values[order[min(place, len(order) - 1)]])

    def chance_of(self, least: float) -> float:
        """The chance of a value of `least` or more."""
        return min(float(self.chances @ (self.values >= least)), 1.0)


class SetEvaluator:
    """Evaluates sets on common random draws. A sampled objective gets fresh samples, which no pick was chosen on."""

    def __init__(self, campaign: Campaign) -> None:
        problem, state = campaign.problem, campaign.state
        self._campaign, self._means = campaign, dict[tuple[int, ...], float]()
        if problem.sampled:
            size = campaign.fresh.memory_size(problem.most_picks)
            state = State.start(replace(problem.instances, data=campaign.fresh.data, memory_size=size), 1)
            for item, x in campaign.seen.items():
                state.reveal(np.array([item]), np.array([x]))
        self._stack, self._known, self._start = state.instances, state.batch.known(), float(state.value[0])
        self._closed = not problem.objective.sampled and campaign.closed_form

    def mean(self, picks: list[int]) -> float:
        if self._closed:
            return float(self._closed_means(picks)[-1])
        if tuple(picks) not in self._means:
            self.distribution(picks)
        return self._means[tuple(picks)]

    def distribution(self, picks: list[int]) -> ValueDistribution:
        campaign, problem = self._campaign, self._campaign.problem
        items, waiting = [*campaign.pending, *picks], len(campaign.pending)
        if listed := self._listed(items):
            means, values, chances = listed
            value = walked(problem, means[-1])
        else:
            means, values = self._drawn(items)
            chances, value = np.full(len(values), 1 / len(values)), sample_mean(values)
            own = problem.objective.sampling_error(value.value) if problem.sampled else 0.0
            value = Estimate(value.value, math.hypot(value.stderr, own), value.method)
        means = means[waiting:]
        if self._closed and not listed:
            means = self._closed_means(picks)
            value = computed(problem, means[-1])
        self._means = {tuple(picks[:size]): mean for size, mean in enumerate(means.tolist())} | self._means
        return ValueDistribution(means, value, values, chances, bool(listed))

    def _closed_means(self, picks: list[int]) -> np.ndarray:
        campaign = self._campaign
        gains = campaign.gains_along([*campaign.pending, *picks], campaign.empty)
        return np.cumsum([self._start, *gains])[len(campaign.pending) :]

    def _listed(self, items: list[int]) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
        stack, known = self._stack, self._known
        most = min(_MOST_WAYS, _LISTED_NUMBERS // row_numbers(stack))
        most = min(most, 2**14) if self._campaign.problem.objective.foreign else most
        if self._campaign.problem.table.smooth[items].any() or stack.posterior.most_ways(stack, 1) > most:
            return None
        means, values, chances = [self._start], np.full(1, self._start), np.ones(1)
        for item in items:
            rows, shown, probs = stack.posterior.ways(stack, known, np.full(len(values), item))
            if len(rows) > most:
                return None
            known, chances = Known(*(part[rows] for part in known)), chances[rows] * probs
            values = values[rows] + stack.posterior.absorb(stack, known, np.full(len(rows), item), shown)
            means.append(float(chances @ values))
        return np.array(means), values, chances

    def _drawn(self, items: list[int]) -> tuple[np.ndarray, np.ndarray]:
        stack, problem = self._stack, self._campaign.problem
        if problem.observe:
            return self._cascades(items)
        numbers = row_numbers(stack) * (1000 if problem.objective.foreign else 1)
        count = int(np.clip(_DRAWN_NUMBERS / (numbers * max(len(items), 1)), _FEWEST_DRAWS, _MOST_DRAWS))
        size, sums, finals = max(1, _BATCH_NUMBERS // numbers), np.zeros(len(items) + 1), []
        for first in range(0, count, size):
            keys = derive_each(stream_key(0, Stream.EVALUATION), np.arange(first, min(first + size, count)))
            known = Known(*(part.repeat(len(keys), axis=0) for part in self._known))
            since, values = known.belief.copy(), np.full(len(keys), self._start)
            sums[0] += values.sum()
            for place, item in enumerate(items, 1):
                asked = np.full(len(keys), item)
                shown = stack.posterior.show(stack, known, since, asked, keys)
                values += stack.posterior.absorb(stack, known, asked, shown)
                sums[place] += values.sum()
            finals.append(values)
        return sums / count, np.concatenate(finals)

    def _cascades(self, items: list[int]) -> tuple[np.ndarray, np.ndarray]:
        """As `_drawn`, in one pass over the graph for each draw."""
        nodes, rises, finals = self._known.belief.size, np.zeros(len(items)), []
        count = int(np.clip(_DRAWN_NUMBERS / (20 * nodes), _FEWEST_DRAWS, _MOST_DRAWS))
        keys = derive_each(stream_key(0, Stream.EVALUATION), np.arange(count))
        for part in np.array_split(keys, count * nodes // _BATCH_NUMBERS + 1):
            first = first_seeds(self._campaign.state, items, part)
            rises += np.bincount(first[first >= 0], minlength=len(items)) / count
            finals.append(self._start + (first >= 0).sum(axis=1))
        return np.cumsum([self._start, *rises]), np.concatenate(finals)


def outcome_vectors(
    campaign: Campaign, items: list[int], most: int, stream: Stream
) -> tuple[np.ndarray, np.ndarray, bool]:
    """What `items` may show (vectors, n), each vector's chance, and whether these are all or `most` draws."""
    stack, start = campaign.problem.instances, campaign.state.batch.known()
    known, vectors, chances = start, np.zeros((1, stack.n_items)), np.ones(1)
    for item in items:
        rows, shown, probs = stack.posterior.ways(stack, known, np.full(len(chances), item))
        if len(rows) > most or campaign.problem.table.smooth[item]:
            break
        known, vectors, chances = Known(*(part[rows] for part in known)), vectors[rows], chances[rows] * probs
        vectors[:, item] = shown
        stack.posterior.learn(stack, known, np.full(len(rows), item), shown)
    else:
        return vectors, chances, True
    known, vectors = Known(*(part.repeat(most, axis=0) for part in start)), np.zeros((most, stack.n_items))
    since, keys = known.belief.copy(), derive_each(stream_key(0, stream), np.arange(most))
    for item in items:
        vectors[:, item] = shown = stack.posterior.show(stack, known, since, np.full(most, item), keys)
        stack.posterior.learn(stack, known, np.full(most, item), shown)
    return vectors, np.full(most, 1 / most), False
