"""Training an agent with MaskablePPO, and the pieces for a Stable-Baselines3 training loop of your own."""

from __future__ import annotations

from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

from sspm_baselines.agents.agent import COVERING, Agent, load_agent
from sspm_baselines.agents.card import CARD, Card
from sspm_baselines.agents.hyperparameters import Hyperparameters, default_hyperparameters
from sspm_baselines.utils.extras import require
from sspm_baselines.utils.progress import progress_bar
from sspm_baselines.utils.sources import default_observation, resolve, take_observation
from sspm_gym.envs.observations import Observer
from sspm_gym.errors import InputError
from sspm_gym.problem.problem import Problem
from sspm_gym.utils import checks
from sspm_gym.utils.files import PathLike, claimed_folder


def train(
    problem: Any,
    steps: int | None = None,
    seed: int = 0,
    *,
    env_kwargs: dict[str, Any] | None = None,
    observation: str | None = None,
    imitate: int = 0,
    out: PathLike | None = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: bool = False,
) -> Agent:
    """Train an agent, with defaults that suit the problem.

    Args:
        problem: a Problem, a problem file, an environment id, an environment, or a generator function.
        steps: environment steps in all, rounded up to whole rollouts.
        seed: seeds the weights and the episodes.
        env_kwargs: arguments for an id, such as {"instance_seed": None}.
        observation: by default "outcomes" on a fixed instance of up to 128 items, "features" on a larger one,
            and "full" when instances vary; an environment that was made with "features" or "full" keeps it.
            "outcomes" gets a plain network, the others the pairwise one.
        imitate: first imitate this many episodes of exact search, or of rollout where search is slow.
        out: a folder for checkpoints and TensorBoard logs. It always holds a whole agent.
        resume: go on from the checkpoint in `out`.
        overwrite: replace the agent in `out`.
        progress: show a progress bar on standard error.
    """
    checks.integer("seed", seed, 0, 2**63 - 1)
    checks.integer("imitate", imitate)
    arguments = dict(env_kwargs or {})
    observation = take_observation(problem, arguments, observation)
    source, name = resolve(problem, arguments, observation)
    folder = None if out is None else Path(out)
    with nullcontext() if folder is None else claimed_folder(folder):
        earlier = _earlier_run(folder, resume, overwrite)
        settings = default_hyperparameters(source, observation, earlier.card if earlier else None)
        if earlier is None:
            card = _new_card(source.problem, name, settings, int(seed), imitate)
        else:
            earlier.check(source.problem)
            card = earlier.card
            if card.problem != name:
                raise InputError(f"{out} holds a run on {card.problem}, so it cannot be resumed on {name}.")
        if steps is not None:
            card.planned_steps = checks.integer("steps", steps, 1)
        if card.method != "MaskablePPO":
            # Large steps would undo what imitation has learned.
            settings = replace(settings, learning_rate=settings.learning_rate / 10)
        require("train", "Training")
        from sspm_baselines.agents.sb3.run import Run

        with progress_bar(progress) as report:
            return Run(source, settings, card, folder, report).train(earlier.tensors if earlier else None, imitate)


def _new_card(example: Problem, name: str, settings: Hyperparameters, seed: int, imitate: int) -> Card:
    kind = example.objective.kind
    return Card(
        design=settings.design,
        shape=list(settings.shape),
        observation=settings.observation,  # type: ignore[arg-type]
        objectives=COVERING if kind in COVERING else [kind],
        n_items=example.n_items,
        budget=example.turns,
        n_elements=example.objective.n_elements,
        extras=Observer(example, settings.observation).extras,
        problem=name,
        method="imitation, then MaskablePPO" if imitate else "MaskablePPO",
        seed=seed,
        steps=0,
        planned_steps=settings.steps,
        curve=[],
    )


def _earlier_run(folder: Path | None, resume: bool, overwrite: bool) -> Agent | None:
    if resume and (overwrite or folder is None):
        raise InputError("To resume, name the run's folder, and do not ask to overwrite it.")
    if folder is None:
        return None
    if resume:
        return load_agent(folder)
    if (folder / CARD).exists() and not overwrite:
        raise InputError(
            f"{folder} already holds a run. Use --resume to go on, --overwrite to replace it, or another folder."
        )
    return None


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

    `observation` and `strict` are the environment's, and may also be in `env_kwargs`, as may `pad_to`.
    With `scale_rewards`, rewards are in units of the instance's best first gain, or with a target of its dearest price.
    """
    require("train", "A Stable-Baselines3 VecEnv")
    from sspm_baselines.agents.sb3.vec_env import SelectionVecEnv

    arguments = dict(env_kwargs or {})
    observation = take_observation(problem, arguments, observation) or default_observation(problem)
    strict, pad_to = arguments.pop("strict", strict), arguments.pop("pad_to", None)
    source = resolve(problem, arguments, observation).source
    env = SelectionVecEnv(
        source, checks.integer("n_envs", n_envs, 1, 2**24), observation, scale_rewards, strict, pad_to
    )
    env.seed(seed)
    return env


def equivariant_policy() -> type:
    """The permutation-equivariant policy class, for MaskablePPO on observation="full" or "features"."""
    require("train", "The equivariant policy")
    from sspm_baselines.agents.sb3.policies import EquivariantPolicy

    return EquivariantPolicy


def graph_policy() -> type:
    """The policy class for MaskablePPO on observation="graph". It runs `graph_network`, so it fits any size."""
    require("train", "The graph policy")
    from sspm_baselines.agents.sb3.graph_policy import GraphPolicy

    return GraphPolicy


def graph_network(width: int = 48, layers: int = 3, heads: int = 16) -> Any:
    """A new `torch.nn.Module` for batches of "graph" observations of any size. Its `predict` picks by the scores.

    `network(network.encode(observations))` gives four tensors. Returns are in each row's `reward_unit`.

    - scores (rows, n): logits, far below 0 where a pick is not allowed. Before training they rank as greedy does.
    - value (rows,): the return that is still to come.
    - slope (rows, n): how that return grows with the item's outcome, for a control variate.
    - shift (rows, n): the item's true mean outcome, less the one that the observation shows.
    """
    require("train", "The graph network")
    from sspm_baselines.agents.graph_network import GraphNetwork

    sizes = {"width": width, "layers": layers, "heads": heads}
    return GraphNetwork(*(checks.integer(name, size, 1) for name, size in sizes.items()))
