"""The experts against the general search, the curriculum, and the command that makes `learned`."""

import itertools
import shutil

import numpy as np
import pytest

import sspm_baselines as sb
import sspm_gym
from sspm_baselines.exact.backward_induction import BackwardInduction
from sspm_gym.envs.observations import Observer
from sspm_gym.families.base import ArrayGenerator, UserGenerator
from sspm_gym.families.tasks import TASKS
from tools.pretraining import fit, pretrain, shards
from tools.pretraining.curriculum import CURRICULUM, Component
from tools.pretraining.experts import Lookahead, Rollouts, Search
from tools.pretraining.solver import optimal_plays

NEW = ["CostlyCover", "MinCostCover", "Prospecting", "ScenarioCover", "Diagnosis"]


@pytest.mark.parametrize("family", [*NEW, "MaxCover"])
def test_the_exact_solver_agrees_with_the_general_search(family):
    generator, rng = Component(family, {"n_items": 7}, 0, 0).generator(), np.random.default_rng(0)
    stack = generator.instances(-1 - np.arange(4))
    plays, state = optimal_plays(stack, 2, np.ones(4), rng), sspm_gym.State.start(stack, 8)
    search = BackwardInduction(generator.problem(-1), stack=stack)
    for items, outcomes, values in zip(*(part.swapaxes(0, 1) for part in plays), strict=True):
        exact, tried = search.action_values(state) - state.returns[:, None], np.isfinite(values)
        assert values[tried] == pytest.approx(exact[tried], abs=1e-4)
        assert values.max(axis=1)[items >= 0] == pytest.approx(exact.max(axis=1)[items >= 0], abs=1e-4)
        assert not state.gains()[~tried].any()
        state.reveal(np.maximum(items, 0), outcomes)


def test_a_lookahead_that_tries_every_pick_gives_the_exact_values():
    generator = Component("ScenarioCover", {"n_items": 5, "budget": 3}, 0, 0).generator()
    example, stack = generator.problem(-1), generator.instances(-1 - np.arange(20))
    exact, ahead = (
        expert(example, stack, Observer(example, "features"), np.random.default_rng(0))
        for expert in (Search(), Lookahead(5, (4,)))
    )
    assert ahead.values[:20] == pytest.approx(exact.values[:60:3], abs=1e-5)


def test_no_component_holds_a_test_instance(monkeypatch):
    """Test instances have keys from 0, and that is also what keeps HardCover's two banks apart."""
    keys = []

    def noted(generator, asked):
        keys.extend(asked.tolist())
        raise LookupError

    monkeypatch.setattr(ArrayGenerator, "instances", noted)
    monkeypatch.setattr(UserGenerator, "instances", noted)
    for component in CURRICULUM:
        with pytest.raises(LookupError):
            shards.generate(shards.shards_of(component, 0, 1)[0])
    assert max(keys) < 0 <= min(task.seeds("test").min() for task in TASKS.values())


def test_the_command_that_makes_it_resumes_and_runs_on_dask(tmp_path, monkeypatch):
    components = (
        Component("Prospecting", {"n_items": 6}, 20, 1),
        Component("MaxCover", {"n_items": 8}, 5, 1, Rollouts(4)),
    )
    monkeypatch.setattr(pretrain, "CURRICULUM", components)
    monkeypatch.setattr(fit, "_CHECKPOINT_SECONDS", -1)

    def make(folder, *options):
        pretrain.main([str(tmp_path / folder), "--updates", "6", *options], standalone_mode=False)
        return sb.load_agent(tmp_path / folder)

    whole, loss, calls = make("whole"), fit.loss, itertools.count(1)
    assert whole.card == sb.load_agent("learned").card
    assert whole.net["score"].any()
    with monkeypatch.context() as patch:
        patch.setattr(fit, "loss", lambda *arguments: loss(*arguments) * (1 if next(calls) != 4 else 1 / 0))
        with pytest.raises(ZeroDivisionError):
            make("stopped")
        patch.setattr(shards, "generate", None)
        assert make("stopped").fingerprint == whole.fingerprint
    assert next(calls) == 4 + 3 + 1
    pytest.importorskip("distributed")
    shutil.rmtree(tmp_path / "stopped")
    assert make("stopped", "--workers", "1").fingerprint == whole.fingerprint
