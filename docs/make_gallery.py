"""Writes the gallery of families and its pictures from the code: python docs/make_gallery.py"""

import inspect
import re
import warnings
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np
from PIL import Image

from sspm_gym.families.tasks import TASKS
from sspm_gym.registry import FAMILIES, family_maker

PAGE = Path(__file__).parent / "train/gallery.md"
IDS = [id for id in FAMILIES if id != "SSPM/Problem-v0"]
INTRODUCTION = """# Gallery

Each family with its default arguments, a few greedy picks into an episode. An amber disc is a pick that worked, a wine
cross one that failed, and blue is what is covered. [Environments](environments.md) explains the observations' keys.
`python docs/make_gallery.py` writes this page from the code."""


def name_of(id: str) -> str:
    return id.removeprefix("SSPM/").rpartition("-")[0]


def make(id: str, **arguments: Any) -> Any:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*TEST instance")
        return gymnasium.make(id, **arguments).unwrapped


def shapes(space: Any) -> str:
    return ", ".join(f"`{key}` {' × '.join(f'{size:,}' for size in each.shape)}" for key, each in space.items())


def section(id: str) -> list[str]:
    maker, env, name = family_maker(id), make(id), name_of(id)
    parameters = inspect.signature(maker).parameters.values()
    least_cost = env.problem.target is not None
    rows = {
        "Id": f"`{id}`",
        "Arguments": " ".join(f"`{each.name}={each.default}`" for each in parameters),
        "Limits": env.problem.limits_in_words(),
        "Reward": "minus the price of the pick" if least_cost else "the rise in f",
        "Actions": f"`{env.action_space}`",
        'Observation `"outcomes"`': shapes(env.observation_space),
        'Observation `"graph"`': "{:,} items, {:,} nodes".format(
            *make(id, observation="graph").observation_space["edges"].shape
        ),
        "Tasks": ", ".join(f"`{task.id}`" for task in TASKS.values() if task.env == id),
    }
    table = ["| | |", "|---|---|", *(f"| {key} | {text} |" for key, text in rows.items() if text)]
    rules = re.sub(r"\n(?!\n)(?<!\n\n)", " ", inspect.getdoc(maker) or "")
    return [f"## {name}", f"![An episode of {name}](gallery/{name}.png)", rules, "\n".join(table)]


def page() -> str:
    contents = " · ".join(f"[{name}](#{name.lower()})" for name in map(name_of, IDS))
    return "\n\n".join([INTRODUCTION, contents, *(part for id in IDS for part in section(id))]) + "\n"


def picture(id: str) -> Image.Image:
    """Three picks into the first of some episodes in which the outcomes differ, so that it shows both kinds."""
    env = make(id, render_mode="rgb_array")
    for seed in range(20):
        env.reset(seed=seed)
        for _ in range(3):
            if not (state := env.state()).done[0]:
                env.step(np.where(state.mask, state.gains() / state.costs, -1).argmax())
        if not (state := env.state()).done[0] and np.ptp(state.outcomes[state.selected]):
            break
    return Image.fromarray(env.render()).quantize(128, Image.Quantize.FASTOCTREE)


if __name__ == "__main__":
    (folder := PAGE.with_suffix("")).mkdir(exist_ok=True)
    for id in IDS:
        picture(id).save(folder / f"{name_of(id)}.png", optimize=True)
    PAGE.write_text(page(), encoding="utf-8", newline="\n")
