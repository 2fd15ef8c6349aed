"""Where an episode ends, at the edges."""

import pytest

import sspm_baselines as sb
from sspm_gym import Bernoulli, Coverage, Partition, Problem, State


@pytest.mark.parametrize("exact", [False, True])
def test_a_far_target_does_not_hide_small_gains(exact):
    problem = Problem([Bernoulli(1)] * 2, Coverage([1, 1], [[0], [1]]), target=1e14)
    assert sb.compare(problem, ["adaptive-greedy"], 5, exact=exact)["adaptive-greedy"].mean == -2


@pytest.mark.parametrize("exact", [False, True])
def test_nothing_is_bought_where_nothing_can_gain(exact):
    problem = Problem([Bernoulli(0)] * 2, Coverage([1], [[0], [0]]), target=1)
    result = sb.compare(problem, ["random", "adaptive-greedy", "optimal-adaptive"], 5, exact=exact)
    assert [score.mean for score in result.values()] == [0, 0, 0]


def test_full_groups_are_named_as_the_end():
    problem = Problem([Bernoulli(1)] * 3, Coverage([1], [[0]] * 3), 2, constraint=Partition([0, 0, 0], [1]))
    assert State(problem, {0: 1}).why_over().startswith("Every group is full")
