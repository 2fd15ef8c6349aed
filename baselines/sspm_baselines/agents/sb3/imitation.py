"""Imitation learning: fits a policy to the action values of exact search or rollout."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import torch

from sspm_baselines.agents.demonstrations import Examples
from sspm_baselines.utils.progress import Progress

_TEMPERATURE, _REGRET_WEIGHT, _LEARNING_RATE = 0.03, 10.0, 4e-3
_BATCH_ITEMS = 2048


def imitate(
    parameters: Any,
    scores: Callable[[dict[str, torch.Tensor]], tuple[torch.Tensor, torch.Tensor]],
    demonstrations: Examples,
    updates: int,
    rng: np.random.Generator,
    progress: Progress,
) -> None:
    """Fit `scores` (logits, value) to the demonstrations, on random minibatches."""
    parameters = list(parameters)
    optimizer = torch.optim.Adam(parameters, _LEARNING_RATE, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, _LEARNING_RATE, updates, pct_start=0.1)
    for update in range(updates):
        rows = rng.integers(len(demonstrations.values), size=max(8, _BATCH_ITEMS // demonstrations.values.shape[1]))
        observation = {key: torch.from_numpy(array[rows]) for key, array in demonstrations.observations.items()}
        optimizer.zero_grad()
        _loss(*scores(observation), torch.from_numpy(demonstrations.values[rows]), observation).backward()
        torch.nn.utils.clip_grad_norm_(parameters, 1.0, foreach=True)
        optimizer.step()
        schedule.step()
        progress("imitating", update, updates)


def _loss(logits: torch.Tensor, value: torch.Tensor, targets: torch.Tensor, observation: Any) -> torch.Tensor:
    """Cross-entropy to the near-best picks, plus the expected regret, plus the error of the value."""
    best, allowed = targets.amax(1), observation["selected"] == 0
    allowed = observation["available"] > 0 if "available" in observation else allowed
    unit = observation["expected_gain"].amax(1, keepdim=True).clamp(min=0.05) if "expected_gain" in observation else 1
    regret = ((best[:, None] - targets) / unit).clamp(max=1)
    log_chances = logits.masked_fill(~allowed, -1e4).log_softmax(1)
    wanted = (-regret / _TEMPERATURE).masked_fill(~allowed, -1e4).softmax(1)
    picking = (-wanted * log_chances + _REGRET_WEIGHT * regret * log_chances.exp()).sum(1).mean()
    return picking + ((value - best) / observation["remaining"][:, 0]).square().mean()
