"""Pieces for your own Stable-Baselines3 training loop."""

from typing import Any

from sspm_baselines.extras import require
from sspm_baselines.targets import resolve
from sspm_gym import checks


def make_vec_env(
    problem: Any,
    n_envs: int = 256,
    seed: int | None = None,
    *,
    env_kwargs: dict[str, Any] | None = None,
    observation: str = "outcomes",
    scale_rewards: bool = False,
) -> Any:
    """A native Stable-Baselines3 VecEnv on the compiled episodes.

    With `scale_rewards`, rewards are in units of the instance's best first gain.
    """
    require("train", "A Stable-Baselines3 VecEnv")
    from sspm_baselines.agents.torch_side.vec_env import SelectionVecEnv

    source = resolve(problem, env_kwargs).source
    env = SelectionVecEnv(source, checks.integer("n_envs", n_envs, 1), observation, scale_rewards)
    env.seed(seed)
    return env


def equivariant_policy() -> type:
    """The permutation-equivariant policy class, for MaskablePPO on observation="full" or "features"."""
    require("train", "The equivariant policy")
    from sspm_baselines.agents.torch_side.policies import EquivariantPolicy

    return EquivariantPolicy
