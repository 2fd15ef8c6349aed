"""Fits the pairwise network to a dataset, with checkpoints."""

from __future__ import annotations

import time
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import safetensors.numpy
import torch

from sspm_baselines.agents.card import Tensors
from sspm_baselines.agents.pairwise.inputs import Inputs
from sspm_baselines.agents.pairwise.network import UNLISTED, evaluate
from sspm_baselines.utils.progress import Progress
from sspm_gym.utils.files import read_bytes, write_atomically
from tools.pretraining.dataset import Batch, Dataset
from tools.pretraining.soap import Soap

_TEMPERATURE, _REGRET_WEIGHT, _VALUE_WEIGHT = 0.04, 15.0, 0.2
_RATE, _WARM_UP, _BATCH_ITEMS, _CHECKPOINT_SECONDS = 3e-3, 100, 2048, 10.0


def loss(weights: Mapping[str, torch.Tensor], batch: Batch) -> torch.Tensor:
    """Cross-entropy to the near-best picks, plus the expected regret, plus the error of the value."""
    inputs = Inputs(*(torch.from_numpy(part).float() for part in batch.inputs))
    (logits, value), regrets = evaluate(torch, weights, inputs), torch.from_numpy(batch.regrets).float()
    wanted = (UNLISTED * (1 - inputs.listed) - regrets / _TEMPERATURE).softmax(1)
    log_chances = logits.log_softmax(1)
    picking = (_REGRET_WEIGHT * regrets * log_chances.exp() - wanted * log_chances).sum(1).mean()
    error = (value - torch.from_numpy(batch.best)) / (inputs.unit * inputs.picks**0.5)
    return picking + _VALUE_WEIGHT * torch.nn.functional.huber_loss(error, torch.zeros_like(error))


def fit(first: Tensors, dataset: Dataset, updates: int, seed: int, checkpoint: Path, progress: Progress) -> Tensors:
    """The weights after so many updates. With a `checkpoint` from an earlier call, it ends as if it had not stopped."""
    weights = {name: torch.tensor(array, requires_grad=True) for name, array in first.items()}
    optimizer, done, saved_at = Soap(weights), torch.zeros((), dtype=torch.int64), time.monotonic()
    kept = {"done": done, **optimizer.state, **{name: tensor.detach() for name, tensor in weights.items()}}
    for name, array in (safetensors.numpy.load(read_bytes(checkpoint)) if checkpoint.exists() else {}).items():
        kept[name].copy_(torch.tensor(array))
    torch.set_flush_denormal(True)
    try:
        for update in range(int(done) + 1, updates + 1):
            loss(weights, dataset.draw(_BATCH_ITEMS, np.random.default_rng([seed, update]))).backward()
            torch.nn.utils.clip_grad_norm_(list(weights.values()), 5.0, foreach=True)
            optimizer.step(update, _RATE * min(update / _WARM_UP, 1, 1.5 * (1 - update / (updates + 1))))
            done.fill_(update)
            if time.monotonic() - saved_at > _CHECKPOINT_SECONDS or update == updates:
                content = safetensors.numpy.save({name: tensor.numpy() for name, tensor in kept.items()})
                write_atomically(checkpoint, content)
                saved_at = time.monotonic()
            progress("fitting", update, updates)
    finally:
        torch.set_flush_denormal(False)
    return {name: tensor.detach().numpy() for name, tensor in weights.items()}
