"""A policy's episodes as a Minari data set, for offline RL."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from copy import deepcopy
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np

from sspm_baselines.evaluation.lookup import as_policy, named
from sspm_baselines.evaluation.minari_writer import write_dataset
from sspm_baselines.utils.extras import require
from sspm_baselines.utils.progress import doing
from sspm_baselines.utils.sources import default_observation, resolve, take_observation
from sspm_gym.envs.single import SelectionEnv
from sspm_gym.errors import InputError
from sspm_gym.utils import checks
from sspm_gym.utils.draws import Stream, derive, stream_key
from sspm_gym.utils.files import claimed, replacing
from sspm_gym.utils.limits import Limit

EPISODES = Limit(1_000_000, "episodes", "Export several data sets, each with its own seed.")
NUMBERS = Limit(4_000_000_000, "numbers", "Export fewer episodes, or a smaller observation.")
_BATCH_EPISODES, _BATCH_NUMBERS = 100, 2**24


def export_minari(
    problem: Any,
    dataset_id: str,
    policy: Any = "adaptive-greedy",
    episodes: int = 1000,
    seed: int = 0,
    *,
    env_kwargs: dict[str, Any] | None = None,
    observation: str | None = None,
) -> Any:
    """Record episodes of any policy that `compare` takes, and return the new MinariDataset.

    It goes to Minari's folder, which MINARI_DATASETS_PATH can move. Each episode stores the seed that replays
    it. `recover_environment` works if `problem` is an id or the path of a file.
    """
    require("offline", "Export to Minari")
    import minari
    from minari.dataset.minari_dataset import parse_dataset_id
    from minari.namespace import create_namespace, validate_namespace
    from minari.storage import get_dataset_path

    EPISODES.check(checks.integer("episodes", episodes, 1, 10**100), "The data set")
    key = stream_key(checks.integer("seed", seed), Stream.POLICY)
    try:
        namespace = parse_dataset_id(dataset_id)[0]
        if namespace is not None:
            validate_namespace(namespace)
    except (ValueError, TypeError):
        raise InputError(f"{dataset_id!r} is not a Minari id, which looks like sspm/greedy-v0.") from None
    folder = Path(get_dataset_path(dataset_id))
    with claimed(folder):
        if folder.exists():
            raise InputError(f"The Minari data set {dataset_id} exists already. Choose another name or version.")
        arguments = dict(env_kwargs or {})
        observation = take_observation(problem, arguments, observation) or default_observation(problem)
        source, title = resolve(problem, arguments, observation)
        env = SelectionEnv(source, observation)
        size = (source.problem.most_picks + 1) * gymnasium.spaces.flatdim(env.observation_space)
        NUMBERS.check(episodes * size, "The data set")
        runner, name = as_policy(policy, observation), next(iter(named([policy])))
        runner.check(source.problem.believed)
        about = {"dataset_id": dataset_id, "algorithm_name": name, "description": f"{name} on {title}"}
        about["minari_version"], spec = minari.__version__, _spec(problem, arguments, observation)
        seeds = [derive(key, episode) % 2**63 for episode in range(episodes)]
        batches = _batches(env, runner, seeds, int(np.clip(_BATCH_NUMBERS // size, 1, _BATCH_EPISODES)))
        with replacing(folder) as scratch:
            write_dataset(scratch, (env.observation_space, env.action_space, spec, about), batches)
            if namespace is not None:
                # Minari raises if the namespace is there.
                with suppress(ValueError):
                    create_namespace(namespace)
    return minari.load_dataset(dataset_id)


def _spec(problem: Any, arguments: dict[str, Any], observation: str) -> str | None:
    """The JSON of a specification that makes the environment again, where there is one."""
    if isinstance(problem, str | Path) and Path(problem).is_file():
        overrides = {"overrides": arguments} if arguments else {}
        problem, arguments = "SSPM/Problem-v0", {"problem": str(Path(problem).resolve()), **overrides}
    if not isinstance(problem, str):
        return None
    spec = deepcopy(gymnasium.spec(problem.rpartition(":")[2]))
    spec.kwargs |= arguments | {"observation": observation}
    with suppress(TypeError):
        return spec.to_json()
    return None


def _batches(env: SelectionEnv, runner: Any, seeds: list[int], size: int) -> Iterator[list[dict[str, Any]]]:
    for first in range(0, len(seeds), size):
        doing(f"Recorded {first:,} of {len(seeds):,} episodes")
        yield [_record(env, runner, seed) for seed in seeds[first : first + size]]


def _record(env: SelectionEnv, runner: Any, seed: int) -> dict[str, Any]:
    observation, info = env.reset(seed=seed)
    observations, infos, actions, rewards, over = [observation], [info], [], [], False
    act = runner.begin(env.problem.believed, np.array([derive(seed, Stream.POLICY)]))
    while not over:
        actions.append(int(act(env.state())[0]))
        observation, reward, over, _, info = env.step(actions[-1])
        observations.append(observation)
        infos.append(info)
        rewards.append(reward)
    return {
        "seed": seed,
        "observations": {key: np.array([each[key] for each in observations]) for key in observation},
        "infos": {key: np.array([each[key] for each in infos]) for key in info},
        "actions": np.array(actions),
        "rewards": rewards,
        "terminations": [False] * (len(actions) - 1) + [True],
        "truncations": [False] * len(actions),
    }
