"""Trains stock MaskablePPO on each task of suite v2: python benchmarks/stock_ppo.py

The network and every setting are the library's defaults, but that 64 environments share its 2,048 steps for each
update, in batches of 512. Models go to runs/stock-ppo, and one that is there is kept. From the same folder, `sspm bench
--agent stock-ppo=benchmarks.stock_ppo:models` scores them.
"""

from pathlib import Path

from sb3_contrib import MaskablePPO

from sspm_baselines import make_vec_env
from sspm_gym.families.tasks import tasks_of

FOLDER, STEPS = Path("runs/stock-ppo"), 409_600


def train(task):
    arguments = task.arguments | {"instance_seed": None}
    envs = make_vec_env(task.env, 64, seed=0, env_kwargs=arguments, observation="features", scale_rewards=True)
    return MaskablePPO("MultiInputPolicy", envs, n_steps=32, batch_size=512, seed=0).learn(STEPS)


def models():
    return {name: MaskablePPO.load(FOLDER / f"{name}.zip") for name in tasks_of("v2")}


if __name__ == "__main__":
    for name, task in tasks_of("v2").items():
        if not (path := FOLDER / f"{name}.zip").exists():
            train(task).save(partial := path.with_suffix(".partial"))
            partial.replace(path)
            print(f"Trained on {name}.", flush=True)
