"""An entry of the learning track: a function that trains a model within a budget of steps."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from sspm_baselines.utils import user_code
from sspm_gym.errors import InputError
from sspm_gym.utils import checks


class Learner:
    """An entry for `benchmark` that learns from rewards. The suite trains it, counts its steps, and scores its models.

    Args:
        learn: a function `learn(make_envs, steps, seed)`, or its "module:name". `make_envs(num_envs)` gives a Gymnasium
            vector environment on the "train" split, with the "graph" observation and same-step autoreset. `learn`
            returns a model, whose `predict` takes a batch of observations and gives an item for each.
        steps: the budget for each family. A step is one pick in one row, and one past the budget raises.
        seeds: the number of training seeds, which count from 0.
        together: train one model on a mixture of the families, with all their steps. By default each family gets a
            model of its own. A family trains on its smallest task, and the model plays all of that family's tasks.
    """

    def __init__(
        self, learn: Callable[..., Any] | str, steps: int = 100_000, seeds: int = 1, together: bool = False
    ) -> None:
        named = isinstance(learn, str) and user_code.REFERENCE.fullmatch(learn)
        self.learn: Any = user_code.find(str(learn)) if named else learn
        if not callable(self.learn):
            raise InputError(
                f"A learner is a function learn(make_envs, steps, seed), or its module:name, not {learn!r}."
            )
        self.steps, self.seeds = checks.integer("steps", steps), checks.integer("seeds", seeds, 1, 1000)
        self.together = checks.flag("together", together)
        # Entries with the same method lie on one curve of score against steps.
        inner = getattr(self.learn, "func", self.learn)
        self.method = str(learn) if named else f"{inner.__module__}:{getattr(inner, '__name__', type(inner).__name__)}"
        # Its name in the results, where the entries are given as a list.
        self.__name__ = self.method
