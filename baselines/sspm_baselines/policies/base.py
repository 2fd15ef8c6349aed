"""What a policy is."""

from abc import ABC, abstractmethod

import numpy as np

from sspm_gym.engine.state import State


class Policy(ABC):
    """A rule for the next pick. Write `act`, and `compare`, `advise` and `benchmark` take it.

    Set `deterministic` to True if equal states always get equal picks. That allows exact evaluation.
    """

    deterministic = False

    @abstractmethod
    def act(self, state: State, rng: np.random.Generator) -> np.ndarray:
        """An item for each row of `state`. The state is the policy's own copy, so it may be stepped."""
