"""The manual's scripts for other stacks. Those are heavy, so only `make test-stacks` runs this file."""

import re
from pathlib import Path

import pytest
import torch
from torchrl.envs import GymEnv, check_env_specs

from sspm_gym.envs.episodes import Episodes

PAGE = (Path(__file__).parents[2] / "docs/train/stacks.md").read_text(encoding="utf-8")
SCRIPTS = dict(re.findall(r"^```python\n# (\w+)\.py\n(.*?)^```$", PAGE, re.DOTALL | re.MULTILINE))


@pytest.mark.parametrize("name", ["with_sb3", "with_torchrl", "with_tianshou"])
def test_a_script_trains_with_no_illegal_pick(name, monkeypatch):
    legal, updates, step, update = [], [], Episodes.step, torch.optim.Adam.step

    def watched(episodes, items, rewards):
        legal.extend(episodes.state.mask[range(len(items)), items])
        return step(episodes, items, rewards)

    monkeypatch.setattr(Episodes, "step", watched)
    monkeypatch.setattr(torch.optim.Adam, "step", lambda *given: updates.append(update(*given)))
    exec(compile(SCRIPTS[name], name, "exec"), {})
    assert len(legal) >= 512 and all(legal) and len(updates) >= 4


@pytest.mark.parametrize("id", ["SSPM/MaxCover-v0", "SSPM/Diagnosis-small-v0", "SSPM/Mixture-v0"])
def test_torchrl_makes_an_id_and_reads_its_info(id):
    env = GymEnv(id).auto_register_info_dict()
    check_env_specs(env)
    played = env.rollout(3)["next"]
    if "MaxCover" in id:
        assert played["value"][-1].item() == pytest.approx(played["reward"].sum().item())
