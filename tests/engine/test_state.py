import gymnasium
import pytest

from sspm_gym import State
from sspm_gym.registry import FAMILIES


@pytest.mark.parametrize("id", [id for id in FAMILIES if id != "SSPM/Problem-v0"])
def test_states_are_equal_just_where_their_histories_are(id):
    first, second = (gymnasium.make(id) for _ in range(2))
    for env in (first, second):
        env.reset(seed=0)
        for item in range(2):
            env.step(item)
    assert first.unwrapped.state() == second.unwrapped.state() != State(first.unwrapped.problem)
