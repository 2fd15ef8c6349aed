"""One run of MaskablePPO, with its learning curve, checkpoints and logs."""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger

from sspm_baselines.agents.agent import Agent
from sspm_baselines.agents.card import Card, Tensors, write_agent
from sspm_baselines.agents.demonstrations import collect_demonstrations
from sspm_baselines.agents.hyperparameters import Hyperparameters
from sspm_baselines.agents.sb3.event_log import EventLog
from sspm_baselines.agents.sb3.imitation import imitate
from sspm_baselines.agents.sb3.models import load_tensors, model_tensors, new_model
from sspm_baselines.agents.sb3.vec_env import SelectionVecEnv
from sspm_baselines.expectation.estimate import sample_mean
from sspm_baselines.utils.progress import Progress
from sspm_gym.envs.source import Source
from sspm_gym.utils.draws import Stream, derive, stream_key

_CURVE_POINTS, _CHECKPOINT_SECONDS = 20, 5.0


@contextmanager
def single_threaded_torch() -> Iterator[None]:
    """Use one thread and skip the validation of distributions: both are faster for networks this small."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    checks = torch.distributions.Distribution._validate_args  # noqa: SLF001 - torch has a setter and no getter
    torch.distributions.Distribution.set_default_validate_args(False)
    try:
        yield
    finally:
        torch.set_num_threads(threads)
        torch.distributions.Distribution.set_default_validate_args(checks)


class Run(BaseCallback):
    model: Any

    def __init__(
        self, source: Source, settings: Hyperparameters, card: Card, out: Path | None, progress: Progress
    ) -> None:
        super().__init__()
        self.source, self.settings, self.card, self.out, self.progress = source, settings, card, out, progress
        self._key = derive(stream_key(card.seed, Stream.TRAINING), card.steps)
        self._saved_at, self._spacing = -np.inf, card.planned_steps / _CURVE_POINTS
        episodes = settings.envs * (24 if card.design == "plain" else 4)
        self._validation = SelectionVecEnv(source, episodes, card.observation, scale_rewards=False)
        self._validation.full_infos = False

    def _new_model(self) -> Any:
        settings, card = self.settings, self.card
        env = SelectionVecEnv(self.source, settings.envs, card.observation, scale_rewards=True)
        env.expects_rewards, env.full_infos = card.design == "pairwise", False
        return new_model(
            card,
            env,
            n_steps=settings.horizon,
            batch_size=settings.batch,
            n_epochs=settings.epochs,
            learning_rate=_Schedule(settings.learning_rate),
            gae_lambda=settings.gae_lambda,
            seed=self._key % 2**32,
        )

    def train(self, earlier: Tensors | None, imitated: int) -> Agent:
        """Train up to the planned steps: from `earlier` tensors, or anew after imitating so many episodes."""
        card = self.card
        with single_threaded_torch():
            self.model = model = self._new_model()
            if self.out is not None and earlier is None:
                for old in self.out.glob("tensorboard/events.out.tfevents.*"):
                    old.unlink()
            logs = [] if self.out is None else [EventLog(self.out / "tensorboard")]
            model.set_logger(Logger(None, list(logs)))
            model.num_timesteps = card.steps
            if earlier is not None:
                load_tensors(model, earlier)
            elif imitated:
                self._warm_start(imitated)
            try:
                model.learn(max(card.planned_steps - card.steps, 0), self, reset_num_timesteps=False)
                self._measure()
                model.logger.dump(model.num_timesteps)
            except KeyboardInterrupt:
                self._checkpoint()
                raise
            finally:
                model.logger.close()
        self._checkpoint()
        model.set_logger(Logger(None, []))
        agent = Agent(card, model_tensors(model))
        agent.model = model
        return agent

    def _warm_start(self, episodes: int) -> None:
        rng, policy = np.random.default_rng(self._key % 2**63), self.model.policy
        demonstrations = collect_demonstrations(self.source, self.card.observation, episodes, rng, self.progress)

        def scores(observation: Any) -> tuple[torch.Tensor, torch.Tensor]:
            if self.card.design != "plain":
                return policy.scores(observation)
            return policy.get_distribution(observation).distribution.logits, policy.predict_values(observation)[:, 0]

        imitate(policy.parameters(), scores, demonstrations, max(episodes // 2, 100), rng, self.progress)

    def _on_step(self) -> bool:
        return True

    def _on_rollout_start(self) -> None:
        steps, planned, curve = self.model.num_timesteps, self.card.planned_steps, self.card.curve
        self.progress("training", steps, planned)
        self.model.ent_coef = float(np.interp(steps, (0, planned), self.settings.entropy))
        if not curve or steps - curve[-1][0] >= self._spacing:
            self._measure()
        if time.monotonic() - self._saved_at > _CHECKPOINT_SECONDS:
            self._checkpoint()

    def _measure(self) -> None:
        """Add a point to the curve: the deterministic policy, always on the same episodes, which it never trains on."""
        env: Any = self._validation
        env.seed(2**32 + self.card.seed)
        observation, playing, values = env.reset(), np.ones(env.num_envs, bool), np.zeros(env.num_envs)
        steps = 0
        while playing.any():
            steps += env.num_envs
            actions = self.model.predict(observation, deterministic=True, action_masks=env.action_masks())[0]
            observation, rewards, dones, infos = env.step(actions)
            values += rewards * playing
            for row in np.flatnonzero(dones & playing) if self.source.problem.target is None else ():
                values[row] = infos[row]["value"]
            playing &= ~dones
        # Where steps are slow, measure less often, so that the curve takes less time than the training.
        self._spacing = max(self._spacing, 2 * steps * (self.card.design != "plain"))
        mean = sample_mean(values)
        self.card.curve.append([float(self.model.num_timesteps), mean.value, mean.stderr])
        self.model.logger.record("eval/mean_value", mean.value)

    def _checkpoint(self) -> None:
        self.card.steps, self._saved_at = self.model.num_timesteps, time.monotonic()
        if self.out is not None:
            write_agent(self.out, self.card, model_tensors(self.model))


class _Schedule:
    """A learning rate that is constant for the first half of the run, and then falls linearly to 2%."""

    def __init__(self, rate: float) -> None:
        self.rate = rate

    def __call__(self, remaining: float) -> float:
        return self.rate * min(max(2 * remaining, 0.02), 1)
