"""Every name that a release's programs and stored files use is still there.

To record a release in tests/golden, run this file on it: python tests/release/test_release.py
"""

import inspect
import json
import re
from pathlib import Path

import gymnasium
import pytest
from gymnasium.envs.registration import EnvSpec

import sspm_baselines
import sspm_gym
from sspm_baselines.cli import sspm as command

GOLDEN = Path(__file__).parents[1] / "golden"
PROBLEM = sspm_gym.Problem([sspm_gym.Bernoulli(0.5)] * 2, sspm_gym.Coverage([1, 2], [[0], [1]]), 1)


def parameters(thing):
    """Each one's name, how it may be passed, and its default."""
    if not callable(thing) or (isinstance(thing, type) and issubclass(thing, Exception)):
        return []
    return [
        [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)]
        for each in inspect.signature(thing).parameters.values()
    ]


def functions():
    packages = (sspm_gym, sspm_baselines)
    return {f"{each.__name__}.{name}": parameters(getattr(each, name)) for each in packages for name in each.__all__}


def flags():
    return {name: sorted(flag for each in sub.params for flag in each.opts) for name, sub in command.commands.items()}


def attributes():
    """The public attributes of what the public functions return."""
    result = sspm_baselines.compare(PROBLEM, ["adaptive-greedy"], 2)
    things = {
        "problem": PROBLEM,
        "comparison": result,
        "score": result["adaptive-greedy"],
        "estimate": sspm_baselines.expected_value(PROBLEM, [0]),
        "bound": sspm_baselines.upper_bound(PROBLEM),
        "advice": sspm_baselines.advise(PROBLEM),
        "agent": sspm_baselines.load_agent("learned"),
        "state": sspm_gym.State(PROBLEM),
        "recommendation": sspm_baselines.recommend(PROBLEM),
        "env": gymnasium.make("SSPM/Problem-v0", problem=PROBLEM).unwrapped,
        "envs": gymnasium.make_vec("SSPM/Problem-v0", 2, problem=PROBLEM).unwrapped,
    }
    others = {*dir(gymnasium.Env), *dir(gymnasium.vector.VectorEnv)}
    return {key: [name for name in dir(each) if name[0] != "_" and name not in others] for key, each in things.items()}


def first_steps(env):
    env.reset(seed=0)
    return [float(env.step(item)[1]) for item in range(3)]


@pytest.fixture(params=sorted(GOLDEN.glob("surface-*.json")), ids=lambda path: path.stem)
def released(request):
    return json.loads(request.param.read_text(encoding="utf-8"))


def test_every_call_that_the_release_took_is_still_taken(released):
    now = functions()
    for name, before in released["functions"].items():
        by_name = {each[0]: each for each in now[name]}
        for place, (argument, kind, default) in enumerate(before):
            if kind == "VAR_KEYWORD":
                assert now[name][-1][1] == kind, name
                continue
            assert kind == "KEYWORD_ONLY" or now[name][place][:2] == [argument, kind], name
            # A default may become None, which leaves the choice to the function.
            assert default is None or by_name[argument][2] in (default, "None"), (name, argument)
            del by_name[argument]
        assert [each for each in by_name.values() if each[2] is None and not each[1].startswith("VAR")] == [], name


@pytest.mark.parametrize("surface", [flags, attributes])
def test_no_name_is_gone(surface, released):
    now = surface()
    assert [
        (key, name) for key, names in released[surface.__name__].items() for name in names if name not in now[key]
    ] == []


def test_the_releases_env_specs_make_the_same_environments(released):
    for id, (text, rewards) in released["specs"].items():
        spec = EnvSpec.from_json(text)
        assert first_steps(gymnasium.make(spec)) == pytest.approx(rewards), id
        envs = gymnasium.make_vec(spec, 2)
        envs.reset(seed=0)
        assert [envs.step([item] * 2)[1][0] for item in range(3)] == pytest.approx(rewards), id


def test_the_releases_minari_data_set_replays_in_the_environment_that_it_names(monkeypatch):
    import minari

    monkeypatch.setenv("MINARI_DATASETS_PATH", str(GOLDEN / "minari-0.1.0"))
    dataset = minari.load_dataset("greedy-v0")
    env, episode = dataset.recover_environment(), dataset[0]
    env.reset(seed=int(next(iter(dataset.storage.get_episode_metadata([0])))["seed"]))
    assert [env.step(action)[1] for action in episode.actions] == pytest.approx(episode.rewards)
    assert episode.rewards.sum() > 0


def sb3_choices(model):
    env = sspm_baselines.make_vec_env("SSPM/MaxCover-v0", 4, 0, observation="full", env_kwargs={"instance_seed": None})
    observation = env.reset()
    values = model.policy.predict_values(model.policy.obs_to_tensor(observation)[0])
    return [*model.predict(observation, deterministic=True)[0].tolist(), *values.ravel().tolist()]


def test_a_saved_stable_baselines3_model_loads_and_decides_as_it_did():
    from sb3_contrib import MaskablePPO

    model = MaskablePPO.load(GOLDEN / "sb3-0.2.0/model.zip")
    assert type(model.policy) is sspm_baselines.equivariant_policy()
    assert sb3_choices(model) == pytest.approx(json.loads((GOLDEN / "sb3-0.2.0/choices.json").read_text()), abs=1e-4)


if __name__ == "__main__" and not (RELEASE := GOLDEN / f"surface-{sspm_gym.__version__}.json").exists():
    ids = [id for id in gymnasium.registry if id.startswith("SSPM/") and id != "SSPM/Problem-v0"]
    specs = {id: [(env := gymnasium.make(id)).spec.to_json(), first_steps(env)] for id in ids}
    surface = {"functions": functions(), "flags": flags(), "attributes": attributes(), "specs": specs}
    # A name that neither the manual nor an earlier record gives is internal.
    pages = [*GOLDEN.parents[1].glob("docs/**/*.md"), *GOLDEN.glob("surface-*.json")]
    public = set(re.findall(r'[.`"](\w+)', "".join(page.read_text(encoding="utf-8") for page in pages)))
    surface["attributes"] = {key: sorted(public.intersection(names)) for key, names in surface["attributes"].items()}
    RELEASE.write_text(json.dumps(surface) + "\n", encoding="utf-8")
