"""Pieces for your own Stable-Baselines3 training loop."""

from typing import Any

from sspm_baselines.utils.extras import require
from sspm_baselines.utils.sources import resolve, take_observation
from sspm_gym.utils import checks


def make_vec_env(
    problem: Any,
    n_envs: int = 256,
    seed: int | None = None,
    *,
    env_kwargs: dict[str, Any] | None = None,
    observation: str | None = None,
    strict: bool = False,
    scale_rewards: bool = False,
) -> Any:
    """A native Stable-Baselines3 VecEnv on the compiled episodes.

    `observation` and `strict` are the environment's, and may also be in `env_kwargs`.
    With `scale_rewards`, rewards are in units of the instance's best first gain, or with a target of its dearest price.
    """
    require("train", "A Stable-Baselines3 VecEnv")
    from sspm_baselines.agents.torch_side.vec_env import ReportingVecEnv

    arguments = dict(env_kwargs or {})
    observation = take_observation(problem, arguments, observation) or "outcomes"
    strict = arguments.pop("strict", strict)
    source = resolve(problem, arguments).source
    env = ReportingVecEnv(source, checks.integer("n_envs", n_envs, 1, 2**24), observation, scale_rewards, strict)
    env.seed(seed)
    return env


def equivariant_policy() -> type:
    """The permutation-equivariant policy class, for MaskablePPO on observation="full" or "features"."""
    require("train", "The equivariant policy")
    from sspm_baselines.agents.torch_side.policies import EquivariantPolicy

    return EquivariantPolicy
