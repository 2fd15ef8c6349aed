"""The dense table on small problems, against the tree search."""

import gymnasium
import numpy as np
import pytest

from sspm_baselines.exact.paper_search import PaperSearch
from sspm_baselines.exact.tree_search import TreeSearch
from sspm_gym import State


@pytest.mark.parametrize("family", ["DecoyCover", "FacilityLocation"])
def test_it_values_every_pick_of_every_turn_without_the_tree_search(family):
    problem = gymnasium.make(f"SSPM/{family}-v0", n_items=16, budget=4).unwrapped.problem
    method, tree, state, rng = PaperSearch(problem), TreeSearch(problem), State(problem), np.random.default_rng(0)
    assert method.solve() == pytest.approx(tree.solve())
    while not state.done[0]:
        assert method.action_values(state)[0] == pytest.approx(state.value[0] + tree.action_values(state, 0))
        state.step(rng.choice(np.flatnonzero(state.mask[0])), rng)
    assert "tree" not in vars(method.search)
