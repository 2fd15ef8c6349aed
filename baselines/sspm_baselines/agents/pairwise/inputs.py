"""The inputs of the pairwise network: features of each item, of each pair of items and of the whole problem.

Prices are in units of a typical price among the items with the best gain per price, and gains in units of what the
best such item gains for that price. So no feature grows with the size of the problem or of its values.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from sspm_baselines.agents.pairwise.knapsack import RELATIONS, ItemLists, greedy_fills
from sspm_baselines.agents.pairwise.splits import HEURISTICS, split

# The network chooses among at most so many items: those with the best gain per price.
SHORTLIST = 128
# Among more independent items, fewer are scored, down to so many. The others stay listed, for the later picks.
_FEWEST_SCORED = 24
# A brief list has at least so many, and ends where their prices add up to so many times the funds.
_BRIEF, _FUNDS_LISTED = 16, 4
# How many features each of the functions below returns.
_ITEM, _OVERLAP, _KNAPSACK, _SPLIT, _SCENARIO, _GLOBAL, _RULES = 10, 6, 12, 17, 3, 14, 7
FEATURES = _ITEM + _OVERLAP + _KNAPSACK + _SPLIT + _SCENARIO + _GLOBAL + _RULES
_TINY, _PLAN_STEPS = 1e-12, 12
Columns = list[np.ndarray]


class Inputs(NamedTuple):
    """Each row lists its items by gain for their price. The first feature is that ratio, as a share of the best."""

    items: Any  # (B, k)
    listed: Any  # (B, k): 1, or 0 for the items that only pad the row
    features: Any  # (B, k, FEATURES)
    pairs: Any  # (B, k, RELATIONS, k)
    picks: Any  # (B,): about how many are still to be made
    # (B,): the unit of returns, and a first guess at the return to come. Both are in the observation's own unit.
    unit: Any
    guess: Any


def prepare(observation: Mapping[str, np.ndarray], brief: bool = False) -> Inputs:
    """From a batch of "features" or "full" observations.

    With independent outcomes, `brief` saves time: it scores fewer of very many items, and lists fewer if funds buy few.
    """
    brief &= "doubt" not in observation
    scored = _scored(observation["available"].shape[1]) if brief else SHORTLIST
    top = _Shortlist(observation, brief and "funds_left" in observation)
    diagnosis = "scenario_class" in observation and "to_reach" in observation
    blank = np.zeros(top.listed.shape, np.float32)
    ahead, pairs, guess = _split_features(top) if diagnosis else _knapsack_features(top, scored)
    funds = -guess if top.to_target else top.funds.clip(max=top.turns * top.price.max(1))
    picks = np.minimum(funds, np.minimum(top.turns, top.fitting.sum(axis=1))).clip(min=1)
    if diagnosis:
        ahead = [blank] * (_OVERLAP + _KNAPSACK) + ahead + [blank] * _SCENARIO
    else:
        ahead = _overlap_features(top, funds) + ahead + [blank] * _SPLIT + _scenario_features(top, picks)
    features = np.empty((FEATURES, *blank.shape), np.float32)
    for place, column in enumerate(
        _item_features(top) + ahead + _global_features(top, picks, pairs) + _rule_features(top)
    ):
        features[place] = column
    features = np.ascontiguousarray(np.nan_to_num(features.clip(-4, 4), copy=False).transpose(1, 2, 0))
    features *= top.listed[:, :, None]
    unit = top.price_unit if top.to_target else top.gain_unit
    by_item = (part[:, :scored] for part in (top.items, top.listed, features, pairs[..., :scored]))
    items, listed, kept_features, kept_pairs = map(np.ascontiguousarray, by_item)
    return Inputs(items, listed, kept_features, kept_pairs, picks, unit, guess * unit)


def _scored(n_items: int) -> int:
    return int(np.clip(SHORTLIST * (SHORTLIST / n_items) ** 2, _FEWEST_SCORED, SHORTLIST))


def _open_elements(by_element: np.ndarray) -> np.ndarray:
    """(B, n, elements), without the elements on which no item can gain, as far as the rows allow."""
    useless = by_element.max(axis=1) == 0
    kept = useless.argsort(axis=1, kind="stable")[:, : max(useless.shape[1] - useless.sum(axis=1).min(), 1)]
    return np.stack([row.take(columns, axis=1) for row, columns in zip(by_element, kept, strict=True)])


def _peak(scores: np.ndarray) -> np.ndarray:
    return scores.max(axis=1, keepdims=True).clip(min=_TINY)


def _relative(scores: np.ndarray) -> np.ndarray:
    return scores / _peak(scores)


class _Shortlist:
    """The items that may be picked and that can give a gain or information, in the units above."""

    def __init__(self, observation: Mapping[str, np.ndarray], within_funds: bool) -> None:
        self.observation, self.to_target = observation, "to_reach" in observation
        gain, allowed = observation["expected_gain"], observation["available"] > 0
        self.turns, self._rows = observation["remaining"][:, 0].clip(min=1), np.arange(len(gain))[:, None]
        price = self._prices(allowed)
        useful = allowed & ((gain > 0) | (observation.get("doubt", 0 * gain) > 1e-6))
        useful = np.where(useful.any(axis=1, keepdims=True), useful, allowed)
        order = np.argsort(np.where(useful, -gain / price, 1), axis=1, kind="stable")
        if within_funds:
            within = price[self._rows, order].cumsum(axis=1) <= _FUNDS_LISTED * observation["funds_left"]
            useful[self._rows, order[:, _BRIEF:]] &= within[:, _BRIEF:]
        self.items = order[:, : np.clip(useful.sum(axis=1).max(), 1, SHORTLIST)]
        self.listed = useful[self._rows, self.items].astype(np.float32)
        self.count = self.listed.sum(axis=1).clip(min=1)
        gain, price = self.of(gain), price[self._rows, self.items]
        self.ratio = _relative(gain / price)
        weights = np.square(np.square(self.ratio)) + 1e-6 * self.listed + _TINY
        self.price_unit = (weights * price).sum(axis=1) / weights.sum(axis=1)
        self.gain_unit = (_peak(gain / price)[:, 0] * self.price_unit).clip(min=_TINY)
        self.price, self.gain = price / self.price_unit[:, None], gain / self.gain_unit[:, None]
        self.price[self.listed == 0] = 1
        chance = observation.get("chance", observation["mean_outcome"]).clip(min=1e-6)
        self.chance, self.doubt = self.of(chance), self.of(observation.get("doubt", 0 * chance))
        self.funds, self.need = self._left("funds_left", self.price_unit), self._left("to_reach", self.gain_unit)
        self.per_chance = self.listed / (chance[self._rows, self.items] * self.gain_unit[:, None])
        self.by_element = observation.get("element_gain", gain[:, :0]).reshape(len(gain), chance.shape[1], -1)
        if chance.shape[1] > SHORTLIST:
            self.by_element = _open_elements(self.by_element)
        self.amounts = self.by_element[self._rows, self.items] * self.per_chance[:, :, None]
        self.rise = np.maximum(self.amounts.sum(axis=2), gain * self.per_chance)
        self.group = self.room = self.listed[:, :0]
        # The share of each item's group that there is room for.
        self.fitting, self.refunds = self.listed, observation.get("limit_refunds", 0 * gain)[:, 0]
        if "limit_group" in observation:
            self.group, self.room = (observation[key][self._rows, self.items] for key in ("limit_group", "limit_room"))
            self.same_group = (self.group[:, :, None] == self.group[:, None]) * self.listed[:, None]
            self.fitting = self.listed * (self.room / self.same_group.sum(axis=2).clip(min=1)).clip(max=1)

    def of(self, by_item: np.ndarray) -> np.ndarray:
        return by_item[self._rows, self.items] * self.listed

    def outcomes(self) -> np.ndarray:
        """(B, scenarios, k): what each listed item shows."""
        table = self.observation["scenario_outcome"].reshape(len(self.items), -1, self.by_element.shape[1])
        return np.ascontiguousarray(table[self._rows, :, self.items].swapaxes(1, 2)) * self.listed[:, None]

    def _prices(self, allowed: np.ndarray) -> np.ndarray:
        """Prices count only where they are paid from something. Under a budget too, each pick takes its share."""
        observation = self.observation
        if "funds_left" not in observation:
            return observation["costs"].clip(min=1e-9) if self.to_target else np.ones(allowed.shape, np.float32)
        share = observation["funds_left"][:, 0] / self.turns * (self.turns < allowed.sum(axis=1))
        return np.maximum(observation["costs"], share[:, None]).clip(min=1e-9)

    def _left(self, key: str, unit: np.ndarray) -> np.ndarray:
        return self.observation[key][:, 0] / unit if key in self.observation else np.full_like(unit, np.inf)


def _item_features(top: _Shortlist) -> Columns:
    need, chance = top.need[:, None].clip(min=_TINY), top.chance
    return [
        top.ratio,
        np.square(np.square(top.ratio)),
        _relative(top.gain),
        np.log(top.price),
        2 * chance - 1,
        4 * chance * (1 - chance),
        top.doubt,
        np.log1p(top.rise),
        top.price / top.funds[:, None].clip(min=_TINY) + np.minimum(top.rise / need, 1.5),
        top.rise >= need * (1 - 1e-4),
    ]


def _global_features(top: _Shortlist, picks: np.ndarray, pairs: np.ndarray) -> Columns:
    keys = ("funds_left", "to_reach", "pending", "group", "scenario_chance", "doubt", "element_gain")
    overlap = pairs[:, :, 0].sum(axis=(1, 2)) / np.square(top.count)
    means = [column.sum(axis=1) / top.count for column in (top.ratio, top.chance)]
    sizes = [2 / picks, np.log(picks) / 2, picks / top.count, 4 / (top.count + 2), 3 * overlap, *means]
    return [size[:, None] for size in sizes] + [np.array(key in top.observation) for key in keys]


def _rule_features(top: _Shortlist) -> Columns:
    """An item's rank and room in its group, and the round's progress. All 0 where `RulesObserver` adds nothing."""
    rounds = [1 - 1 / top.observation.get(key, np.ones(1)) for key in ("round_size", "round_left")]
    if not top.group.size:
        return [np.zeros(1)] * (_RULES - 2) + rounds
    others = top.same_group * top.ratio[:, None] * (1 - np.eye(top.ratio.shape[1], dtype=np.float32))
    tight, ahead = 1 / top.room.clip(min=1), (others > top.ratio[:, :, None]).sum(axis=2)
    return [tight, 1 - top.fitting, tight * others.max(axis=2), np.tanh(tight * ahead), top.refunds[:, None], *rounds]


def _behind(values: np.ndarray, listed: np.ndarray) -> Columns:
    """Each value's distance from the best one, on a coarse and on a fine scale."""
    behind = np.where(listed > 0, values, -1e9).max(axis=1, keepdims=True) - values
    return [2 * behind.clip(0, 1.5), np.exp(-12 * behind.clip(0, 2))]


def _covariance(top: _Shortlist) -> np.ndarray:
    if "group" in top.observation:
        groups = top.of(top.observation["group"])
        return (groups[:, :, None] == groups[:, None]) * (top.doubt[:, :, None] * top.doubt[:, None] / 4)
    if "scenario_chance" in top.observation:
        away = (top.outcomes() > 0) - top.chance[:, None]
        return (away * top.observation["scenario_chance"][:, :, None]).swapaxes(1, 2) @ away
    return np.zeros((len(top.items), 0, 0), np.float32)


def _knapsack_features(top: _Shortlist, scored: int) -> tuple[Columns, np.ndarray, np.ndarray]:
    parts = (top.chance, top.price, top.rise, top.amounts, _covariance(top), top.funds, top.turns, top.need)
    lists = ItemLists(*(np.ascontiguousarray(part, np.float32) for part in (*parts, top.group, top.room, top.refunds)))
    fills, chance = greedy_fills(lists, scored), top.chance
    listed = top.listed * (np.arange(chance.shape[1]) < scored)
    columns, own, guess = ([], -top.price if top.to_target else top.gain, np.zeros_like(top.turns))
    for won, lost in fills.values.transpose(3, 2, 0, 1):
        value = own + chance * won + (1 - chance) * lost
        columns += [*_behind(value, listed), np.arcsinh(won - lost)]
        guess = guess + np.where(listed > 0, value, value[:, :1]).max(axis=1) / 2
    following = fills.pairs[:, :scored, 2:]
    np.minimum(following, 4, out=following)
    won, lost, rising = np.zeros((3, *chance.shape), np.float32)
    won[:, :scored], lost[:, :scored] = following.max(axis=3).transpose(2, 0, 1)
    rising[:, :scored] = ((following[:, :, 0] - top.ratio[:, None]).clip(min=0) @ top.price[:, :, None])[:, :, 0]
    columns += [won, lost, chance * won + (1 - chance) * lost, np.log1p(chance * rising)]
    following -= (top.ratio[:, None] * top.listed[:, :scored, None])[:, :, None]
    return columns + list(fills.unspent.transpose(2, 0, 1)), fills.pairs, guess


def _split_features(top: _Shortlist) -> tuple[Columns, np.ndarray, np.ndarray]:
    observation, price = top.observation, np.where(top.listed > 0, top.price, np.float32(1e3))
    parts = observation["scenario_chance"], top.outcomes(), observation["scenario_class"], price
    found = split(*(np.ascontiguousarray(part, np.float32) for part in parts))
    values = -price[:, :, None] - found.paired[:, :, :, 3] - (found.paired[:, :, :, :3] * HEURISTICS).sum(axis=3)
    alone, centre = (
        found.alone @ HEURISTICS[-1],
        np.exp(4 * (values[:, :, -1] - values[:, :, -1].max(1, keepdims=True))),
    )
    details = np.concatenate([found.alone, found.paired[:, :, -1]], axis=2)
    usual = (centre / centre.sum(axis=1, keepdims=True))[:, None] @ details
    columns = [column for value in values.transpose(2, 0, 1) for column in _behind(value, top.listed)]
    columns += [*_behind(-price - alone, top.listed), *(4 * (details - usual)).transpose(2, 0, 1)]
    columns += [found.entropy, _relative(found.entropy / price), usual[:, :, 0], usual[:, :, 3]]
    pairs = np.zeros((*price.shape, RELATIONS, price.shape[1]), np.float32)
    both = found.together - alone[:, :, None]
    pairs[:, :, 0], pairs[:, :, 1], pairs[:, :, 2] = found.seconds, found.seconds.swapaxes(1, 2), both
    pairs[:, :, 3] = both.swapaxes(1, 2)
    pairs *= top.listed[:, :, None, None] * top.listed[:, None, None]
    return columns, pairs, values[:, :, -1].max(axis=1)


def _overlap_features(top: _Shortlist, funds: np.ndarray) -> Columns:
    """Each item's gain on elements that few others cover, and its weight in a fractional plan for the funds."""
    if not top.amounts.shape[2]:
        return [top.ratio, top.ratio, top.listed, top.chance, top.ratio, top.ratio - 1]
    gains = top.amounts * top.chance[:, :, None]
    shares = gains / top.amounts.max(axis=1, keepdims=True).clip(min=_TINY)
    ones = np.ones((len(gains), 1, top.by_element.shape[1]), np.float32)
    # Items that missed the shortlist count too.
    rivals = ((ones @ top.by_element) / top.by_element.max(axis=1, keepdims=True).clip(min=_TINY)).clip(min=1)
    rare = (gains @ np.concatenate([rivals**-0.5, 1 / rivals, rivals**-3], axis=1).swapaxes(1, 2)).transpose(2, 0, 1)
    total, depth = (top.rise * top.chance).clip(min=_TINY), np.einsum("bnm,bnm->bn", gains, shares)
    logits, speed, funds = 3 * top.ratio + 50 * (top.listed - 1), 0, funds[:, None]
    for _ in range(_PLAN_STEPS):
        odds = np.exp(logits - logits.max(axis=1, keepdims=True))
        plan = np.tanh(odds * (funds / (odds * top.price).sum(axis=1, keepdims=True)))
        room = np.exp(-2 * (plan[:, None] @ shares).clip(max=20))
        margin = _relative((gains @ room.swapaxes(1, 2))[:, :, 0] / top.price)
        speed = 0.6 * speed + margin
        logits = logits + speed
    ratios = [_relative(column / top.price) for column in rare[:2]]
    return [*ratios, rare[2] / total, depth / total, 2 * plan, 3 * (margin - 1)]


def _scenario_features(top: _Shortlist, picks: np.ndarray) -> Columns:
    """The value in hindsight of the scenarios in which an item works, and how concentrated their chances are."""
    if "scenario_chance" not in top.observation:
        return [0 * top.listed] * _SCENARIO
    works, chances = top.outcomes() > 0, top.observation["scenario_chance"][:, None]
    ranked = -np.sort(works * -(top.rise / top.price)[:, None], axis=2)
    worth = (ranked @ (picks[:, None] - np.arange(ranked.shape[2], dtype=np.float32)).clip(0, 1)[:, :, None])[:, :, 0]
    worth, hits = worth[:, None] / (chances @ worth[:, :, None]).clip(min=_TINY), top.chance.clip(min=_TINY)
    mean, square = (np.concatenate([chances * worth, chances * chances], axis=1) @ works.astype("f4")).swapaxes(0, 1)
    return [2 * (mean / hits - 1), _relative(mean), square / np.square(hits).clip(min=_TINY)]
