"""The product form of E f, which gives closed forms for sets, the multilinear extension and the bounds."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

# Past this many entries, sampling is cheaper than the closed form.
MOST_ENTRIES = 20_000_000


class Layers(NamedTuple):
    """E f(S) = Σ_l weights[l] × (1 − Π_{i in S} (1 − chances[i, l])).

    A layer is a reward that is won once, and chances[i, l] is the chance that item i wins it.
    """

    weights: np.ndarray
    chances: sparse.csr_array

    def merged(self) -> Layers:
        """The same function, with equal columns joined and empty ones dropped."""
        prints = self.chances.T @ (1 + np.random.default_rng(0).random((self.chances.shape[0], 2)))
        found, first, inverse = np.unique(prints @ [1, 1j], return_index=True, return_inverse=True)
        keep = found != 0
        return Layers(np.bincount(inverse, self.weights)[keep], self.chances[:, first[keep]].tocsr())


def ramps(starts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """The ranges [start, start + length), joined."""
    return np.arange(lengths.sum()) + np.repeat(starts - (np.cumsum(lengths) - lengths), lengths)


def level_layers(
    weights: np.ndarray, similarity: sparse.csr_array, values: np.ndarray, probs: np.ndarray
) -> Layers | None:
    """Layers of Σ_e w_e max_i s_ie X_i: one for each level that the maximum at an element can reach."""
    entries = similarity.tocoo()
    used = (values * probs).any(axis=0)
    values, probs = values[:, used], probs[:, used]
    if not entries.nnz or not used.any():
        return Layers(np.zeros(0), sparse.csr_array((len(values), 0)))
    if entries.nnz * used.sum() > MOST_ENTRIES // 2:
        return None
    offers = entries.data[:, None] * values[entries.row]
    # Complex numbers sort by element first, then by level.
    levels, position = np.unique((entries.col[:, None] + 1j * offers).ravel(), return_inverse=True)
    elements, heights = levels.real.astype(np.int64), levels.imag.copy()
    lowest = np.searchsorted(elements, entries.col)
    lengths = position.reshape(offers.shape).max(axis=1) - lowest + 1
    if lengths.sum() > min(MOST_ENTRIES, 20 * MOST_ENTRIES // used.sum()):
        return None
    entry, layer = np.repeat(np.arange(entries.nnz), lengths), ramps(lowest, lengths)
    chance = np.zeros(len(layer))
    for offer, prob in zip(offers.T, probs[entries.row].T, strict=True):
        chance += prob[entry] * (offer[entry] >= heights[layer])
    steps = np.where(np.diff(elements, prepend=-1) == 0, np.diff(heights, prepend=0), heights)
    shape = (len(values), len(levels))
    chances = sparse.csr_array((np.minimum(chance, 1), (entries.row[entry], layer)), shape=shape)
    return Layers(weights[elements] * steps, chances)
