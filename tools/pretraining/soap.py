"""SOAP (arXiv 2409.11321): Adam, run for each matrix in the eigenbases of its gradients' rows and columns."""

from __future__ import annotations

from collections.abc import Mapping

import torch

_MOMENTUM, _MEMORY, _REFRESH, _DECAY = 0.95, 0.99, 25, 0.02


class Soap:
    """`state` holds all that it remembers, as named tensors."""

    def __init__(self, weights: Mapping[str, torch.Tensor]) -> None:
        self.weights, self.state = weights, dict[str, torch.Tensor]()
        for name, weight in weights.items():
            self.state |= {f"{name}.{part}": torch.zeros_like(weight) for part in ("mean", "square")}
            for side, size in enumerate(weight.shape if weight.ndim == 2 else ()):
                self.state |= {f"{name}.spread{side}": torch.zeros(size, size), f"{name}.basis{side}": torch.eye(size)}

    @torch.no_grad()
    def step(self, number: int, rate: float) -> None:
        """Take step `number`, counted from 1, and clear the gradients."""
        rate *= (1 - _MEMORY**number) ** 0.5 / (1 - _MOMENTUM**number)
        for name, weight in self.weights.items():
            slope, mean, square = weight.grad, self.state[f"{name}.mean"], self.state[f"{name}.square"]
            assert slope is not None
            weight.grad = None
            mean.lerp_(slope, 1 - _MOMENTUM)
            if weight.ndim == 1:
                weight.addcdiv_(mean, square.lerp_(slope.square(), 1 - _MEMORY).sqrt().add_(1e-8), value=-rate)
                continue
            self.state[f"{name}.spread0"].addmm_(slope, slope.T, beta=_MEMORY)
            self.state[f"{name}.spread1"].addmm_(slope.T, slope, beta=_MEMORY)
            if number % _REFRESH == 2:
                self._refresh(name)
            left, right = self.state[f"{name}.basis0"], self.state[f"{name}.basis1"]
            square.lerp_((left.T @ slope @ right).square_(), 1 - _MEMORY)
            move = (left.T @ mean @ right).div_(square.sqrt().add_(1e-8)).clamp_(-2, 2)
            weight.addmm_(left @ move, right.T, beta=1 - rate * _DECAY, alpha=-rate)

    def _refresh(self, name: str) -> None:
        """A step of the power method, which keeps each direction near the one that its second moment belongs to."""
        square = self.state[f"{name}.square"]
        for side in (0, 1):
            spread, basis = self.state[f"{name}.spread{side}"], self.state[f"{name}.basis{side}"]
            moved = spread @ basis + (1e-6 * spread.trace() + 1e-20) * basis
            order = (basis * moved).sum(0).argsort(descending=True)
            square.copy_(square.index_select(side, order))
            basis.copy_(torch.linalg.qr(moved[:, order]).Q)
