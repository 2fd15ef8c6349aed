"""An outsider's policy: in every command, in the suite, and on a cluster that lacks their files."""

import functools
import importlib
import json
import logging
import os
import subprocess
import sys
import threading
from pathlib import Path

import gymnasium
import numpy as np
import pytest

import sspm_baselines as sb
from sspm_baselines.bench import executors, fingerprint, shipping
from sspm_baselines.bench.cells import Submission
from sspm_baselines.evaluation.lookup import as_policy
from sspm_baselines.utils import user_code
from sspm_gym.errors import InputError

COVER, DRAWN = "SSPM/MaxCover-v0", {"instance_seed": None}
SMALL = {"tasks": "DecoyCover-small", "instances": 2}
MINE = """
import threading
import numpy as np
import sspm_baselines
import own_helper

SIGN = 1
WEIGHTS = np.ones(2000)

class Greedy(sspm_baselines.Policy):
    deterministic = True
    power = 1

    def __init__(self, scale=1.0):
        self.scale = scale

    def act(self, state, rng):
        scores = SIGN * self.scale * WEIGHTS[1000] * own_helper.scores(state) ** self.power
        return np.where(state.mask, scores, -np.inf).argmax(axis=1)

class Broken(Greedy):
    def act(self, state, rng):
        return open("no-such-weights")

class Needy(Greedy):
    def __init__(self, depth): ...

class Idle(sspm_baselines.Policy): ...

class Stranger:
    def act(self, state, rng): ...

ready = Greedy()

def make(): return Greedy()
def shipped(): return "adaptive-greedy"
def seeds(): return [Greedy(), Greedy(-1.0)]
def nothing(): ...
def first(observation): return observation["selected"].argmin()
def alias(): return "own:Greedy"
def divides(observation): return 1 // 0
def chatty(): return print("loading") or Greedy()

class Model:
    def predict(self, observations): return {}["weights"]

def locked():
    policy = Greedy()
    policy.lock = threading.Lock()
    return policy
"""
HELPER = "def scores(state):\n    return state.gains()\n"


@pytest.fixture
def write(tmp_path, monkeypatch):
    """A user's working folder. Writing to it again is as good as starting Python again."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def forget():
        for name in ("own", "own_helper", "rollout", "lab", "lab.own"):
            sys.modules.pop(name, None)

    def write(mine=MINE, helper=HELPER, name="own.py"):
        forget()
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_text(mine)
        Path("own_helper.py").write_text(helper)

    write()
    yield write
    forget()


class Answers(sb.Policy):
    def __init__(self, answer, deterministic=False):
        self.answer, self.deterministic = answer, deterministic

    def act(self, state, rng):
        return self.answer(state, rng)


def greedy(state, rng):
    return np.where(state.mask, state.gains(), -1).argmax(axis=1)


def at_random(state, rng):
    return (rng.random(state.mask.shape) * state.mask).argmax(axis=1)


def returns(policy, **options):
    return sb.compare(COVER, {"it": policy}, **{"episodes": 50} | options)["it"].returns


@pytest.mark.parametrize("options", [{}, {"env_kwargs": DRAWN}, {"exact": True}], ids=str)
def test_greedy_written_by_an_outsider_scores_as_greedy(options):
    result = sb.compare(COVER, [Answers(greedy, True), "adaptive-greedy"], 40, **options)
    assert result["Answers"].mean == pytest.approx(result["adaptive-greedy"].mean)
    assert result["Answers"].exact == ("exact" in options)


def test_act_gets_its_own_copy_of_a_few_unfinished_rows():
    sizes = []

    def plays_to_the_end(state, rng):
        assert not state.done.any()
        sizes.append(len(state))
        picks = greedy(state, rng)
        while not state.done.all():
            state.step(greedy(state, rng), rng)
        return picks

    assert returns(Answers(plays_to_the_end), episodes=600) == pytest.approx(returns("adaptive-greedy", episodes=600))
    assert 20 < max(sizes) <= 256


def test_the_generator_follows_the_seed():
    first, again, other = (returns(Answers(at_random), seed=seed).tolist() for seed in (0, 0, 1))
    assert first == again != other
    result = sb.compare(COVER, [Answers(at_random)], 2000)["Answers"]
    assert abs(result.mean - sb.compare(COVER, ["random"], 2, exact=True)["random"].mean) < 4 * result.stderr


@pytest.mark.parametrize("claim", [False, True])
def test_a_random_policy_is_not_evaluated_exactly_whatever_it_claims(claim):
    with pytest.raises(InputError, match="says that it is deterministic" if claim else "picks at random"):
        returns(Answers(at_random, claim), exact=True)


def test_answers_may_be_lists_columns_and_tensors():
    import torch

    for form in (list, np.uint8, np.vstack, torch.tensor, lambda picks: list(torch.tensor(picks))):
        policy = Answers(lambda state, rng, form=form: form(greedy(state, rng)))
        assert returns(policy) == pytest.approx(returns("adaptive-greedy"))


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (lambda state: None, "batch of 50, not None"),
        (lambda state: 3, "not one number"),
        (lambda state: state.gains(), r"not the shape \(50, 20\)"),
        (lambda state: state.value, "float64 values"),
        (lambda state: state.done, "bool values"),
        (lambda state: ["a"] * 50, r"not \['a'"),
        (lambda state: [[0], [1, 2]], r"not \[\[0\]"),
        (lambda state: [-1] * 50, "item -1, which is out of range: the items are 0 to 19"),
        (lambda state: [20] * 50, "item 20"),
    ],
)
def test_a_bad_answer_is_refused_with_its_cause(answer, cause):
    with pytest.raises(InputError, match=f"Answers.act .*{cause}"):
        returns(Answers(lambda state, rng: answer(state)))


def test_a_pick_that_is_not_allowed_wastes_the_turn_and_warns():
    with pytest.warns(UserWarning, match="wastes a turn"):
        mean = sb.compare(COVER, [Answers(lambda state, rng: [3] * len(state), True)], 2, exact=True)["Answers"].mean
    assert mean == pytest.approx(sb.expected_value(gymnasium.make(COVER).unwrapped.problem, [3]).value)


def test_every_command_takes_module_and_name(write, sspm, monkeypatch, tmp_path):
    import minari

    write(name="lab/own.py")
    write(name="rollout.py")
    names = ["adaptive-greedy", "own:Greedy", "own:ready", "own:make", "own:shipped", "lab.own:Greedy"]
    names += ["rollout:Greedy", "own.py:Greedy", "own:alias", "own:chatty"]
    scores = json.loads(sspm("compare", COVER, "--policies", ",".join([*names, "own:first"]), "--exact", "--json").out)
    means = [scores["policies"][name]["mean"] for name in [*names, "own:first"]]
    problem = gymnasium.make(COVER).unwrapped.problem
    assert means == pytest.approx([means[0]] * len(names) + [sb.expected_value(problem, range(5)).value])
    advice = [sspm("next", COVER, "--seen", "3=1", "--policy", name).out for name in names[:2]]
    assert advice[0].replace(names[0], names[1]) == advice[1]
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    for version, name in enumerate(names[:2]):
        sspm("export", COVER, "--dataset", f"own-v{version}", "--policy", name, "--episodes", 3)
    ours, theirs = ([each.actions.tolist() for each in minari.load_dataset(f"own-v{n}")] for n in range(2))
    assert ours == theirs


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("absent:Greedy", "Cannot find the module absent"),
        ("own:Gredy", "Greedy"),
        ("own:Needy", "needs the arguments depth"),
        ("own:Idle", "does not define act"),
        ("own:Stranger", "not a subclass of sspm_baselines.Policy"),
        ("own:nothing", "returned None"),
        ("own:SIGN", "not 1"),
        ("own:divides", "return 1 // 0"),
        ("own:Model", 'return {}["weights"]'),
        ("model.zip", "write a function that loads it"),
        ("own:Broken", 'own.py", line 23, in act\n    return open("no-such-weights")'),
    ],
)
def test_a_name_that_gives_no_working_policy_is_explained(write, sspm, name, cause):
    Path("model.zip").touch()
    printed = sspm("compare", COVER, "--policies", name, status=2).err
    assert cause in printed
    assert "evaluation" not in printed


@pytest.mark.parametrize(("source", "cause"), [("import absent", "No module named 'absent'"), ("1 +", "SyntaxError")])
def test_a_module_that_fails_to_import_is_shown_with_its_line(write, sspm, source, cause):
    write(f"\n{source}\n")
    printed = sspm("next", COVER, "--policy", "own:Greedy", status=2).err
    assert cause in printed
    assert 'own.py", line 2' in printed


def test_in_python_a_users_exception_stays_as_it_is():
    with pytest.raises(ZeroDivisionError):
        returns(Answers(lambda state, rng: 1 / 0))


def always(item):
    return lambda observation: item


def digest(policy="own:make"):
    return fingerprint.fingerprint(as_policy(policy))


@pytest.mark.parametrize(
    ("old", "new", "differs"),
    [
        ("argmax(axis=1)", "argmin(axis=1)", True),
        ("SIGN = 1", "SIGN = 2", True),
        ("WEIGHTS = np.ones(2000)", "WEIGHTS = np.ones(2000); WEIGHTS[1000] += 1e-9", True),
        ("power = 1", "power = 2", True),
        ("def make(): return Greedy()", "def make(): return Greedy(2.0)", True),
        ("state.gains()", "state.outcomes", True),
        ("import threading", "# A comment\n\nimport threading", False),
        ("argmin()", "argmax()", False),
    ],
)
def test_the_fingerprint_changes_with_what_the_policy_uses_and_with_nothing_else(write, old, new, differs):
    before = digest()
    write(MINE.replace(old, new), HELPER.replace(old, new))
    assert (digest() != before) == differs


def test_the_fingerprint_sees_a_late_import_a_closure_and_our_own_code(write, monkeypatch):
    late = MINE.replace("import own_helper", "").replace(
        "        scores =", "        import own_helper\n        scores ="
    )
    digests = set()
    for helper in (HELPER, HELPER.replace("gains()", "outcomes")):
        write(late, helper)
        digests.add(digest())
    digests |= {digest(lambda observation, item=item: item) for item in (0, 1)}
    digests |= {digest(always(0)), digest(always(1))}
    digests |= {digest("rollout"), digest("rollout:samples=64"), digest("rollout:samples=8")}
    monkeypatch.setattr(fingerprint, "project_fingerprint", lambda: "other sources")
    assert len(digests | {digest("rollout")}) == 9


@pytest.mark.parametrize(
    ("line", "between"),
    [("from . import between", "lab/between.py"), ("import lab.between", "lab/between.py"), ("import go", "go.py")],
)
def test_the_fingerprint_follows_a_late_import_of_any_form(write, line, between):
    late, digests = MINE.replace("        scores =", f"        {line}\n        scores ="), set()
    write(late, name="lab/own.py")
    Path(between).write_text("import deeper\n")
    for depth in (1, 2):
        Path(between).with_name("deeper.py").write_text(f"DEPTH = {depth}\n")
        digests.add(digest("lab.own:make"))
    assert len(digests) == 2


def test_the_fingerprint_sees_the_arguments_of_a_wrapper():
    def nth(observation, item):
        return item

    wrapped = (functools.update_wrapper(functools.partial(nth, item=item), nth) for item in (0, 1))
    assert len(set(map(digest, wrapped))) == 2


def test_the_fingerprint_sees_what_a_policy_leaves_out_of_its_pickle():
    class Lean(Answers):
        def __getstate__(self):
            return {}

    assert digest(Lean(greedy)) == digest(Lean(greedy)) != digest(Lean(at_random))


def test_a_models_normaliser_and_settings_count_as_part_of_it():
    from stable_baselines3 import PPO
    from stable_baselines3.common.vec_env import VecNormalize

    env = VecNormalize(sb.make_vec_env(COVER, 1))
    model = PPO("MultiInputPolicy", env, seed=0)
    digests = {digest(model)}
    env.obs_rms["selected"].mean[:] = np.arange(20) % 7
    digests.add(digest(model))
    model.temperature = 2.0
    assert len(digests | {digest(model)}) == 3
    sent = shipping.serialize(Submission(as_policy(model), "")).load().runner
    assert returns(sent).tolist() == returns(model).tolist() != returns(model.policy).tolist()


def test_a_module_named_like_an_attribute_leaves_the_fingerprint_alone(write):
    before = digest("own:make")
    Path("scale.py").write_text("unrelated = 1\n")
    importlib.invalidate_caches()
    assert digest("own:make") == before


def test_the_fingerprint_is_the_same_in_another_process(write):
    names = ["own:locked", "own:first", "learned", "pipage"]
    code = (
        "from sspm_baselines.bench.fingerprint import fingerprint; from sspm_baselines.evaluation.lookup import *;"
        f"print(*(fingerprint(as_policy(name)) for name in {names}))"
    )
    printed = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert printed.split() == [digest(name) for name in names]


def mean_of(document, name):
    return document["tasks"]["DecoyCover-small"]["entries"][name]["mean"]


def test_a_policy_that_may_pick_at_random_is_scored_without_bias_or_the_outcomes_noise(tmp_path):
    entries = {"undeclared": Answers(greedy), "uniform": Answers(at_random), "random": "random"}
    document = sb.benchmark(entries, tmp_path, tasks="DecoyCover-small", instances=60)
    assert mean_of(document, "undeclared") == pytest.approx(mean_of(document, "adaptive-greedy"))
    low, high = document["tasks"]["DecoyCover-small"]["entries"]["uniform"]["mean_ci95"]
    assert low < mean_of(document, "random") < high < low + 0.05


def test_saved_cells_are_reused_only_until_the_policy_changes(write, sspm, monkeypatch):
    run_cell, ran = executors.run_cell, []
    monkeypatch.setattr(executors, "run_cell", lambda cell: ran.append(cell) or run_cell(cell))

    def bench(*more):
        ran.clear()
        options = ["--policies", "own:Greedy", "--tasks", "DecoyCover-small", "--instances", 2, "--suite", "v1"]
        printed = sspm("bench", "--out", "out", "--json", *options, *more)
        document = json.loads(printed.out)
        lead = mean_of(document, "own:Greedy") - mean_of(document, "adaptive-greedy")
        return len(ran), "--redo" in printed.err, round(lead, 9) == 0

    assert [bench(), bench(), bench("--redo")] == [(3, False, True), (0, True, True), (1, False, True)]
    write(MINE.replace("SIGN = 1", "SIGN = -1"))
    assert bench() == (1, False, False)


def test_a_model_is_scored_as_in_compare_and_again_once_its_weights_move(tmp_path):
    import torch
    from sb3_contrib import MaskablePPO

    paper = "SSPM/PaperCover-v0"
    model, means = MaskablePPO("MultiInputPolicy", gymnasium.make(paper), seed=0), []
    for bias in (10, -10):
        with torch.no_grad():
            model.policy.action_net.bias[:10] = bias
        before = digest(model)
        exact = sb.compare(paper, {"it": model}, 2, exact=True)["it"].mean
        assert digest(model) == before
        document = sb.benchmark({"it": model}, tmp_path, tasks="PaperCover-small")
        means.append(document["tasks"]["PaperCover-small"]["entries"]["it"]["mean"])
        assert means[-1] == pytest.approx(exact / 7.795931895925183)
    assert means[0] > means[1]


@pytest.mark.parametrize(
    ("policies", "options", "cause"),
    [
        ({"mine": []}, {}, "empty list"),
        ({"adaptive-greedy": "random"}, {}, "another name"),
        ("random", {"suite": "v0"}, "Unknown suite"),
    ],
)
def test_a_bad_entry_is_refused_before_anything_is_written(tmp_path, policies, options, cause):
    with pytest.raises(InputError, match=cause):
        sb.benchmark(policies, tmp_path / "out", **SMALL, **options)
    assert not (tmp_path / "out").exists()


def test_a_library_that_is_borrowed_from_another_environment_is_not_the_users_code(tmp_path):
    paths = ["lab/mine.py", "other/lib/site-packages/library/core.py"]
    assert [user_code.is_users_file(str(tmp_path / path)) for path in paths] == [True, False]


def test_a_cluster_needs_none_of_the_users_files(write, tmp_path):
    from distributed import LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": logging.CRITICAL}
    with LocalCluster(n_workers=1, threads_per_worker=1, **options) as cluster:
        remote = SMALL | {"scheduler": cluster.scheduler_address}
        entries = {"seeds": "own:seeds", "random": Answers(at_random), "function": "own:first"}
        alone = sb.benchmark(entries, "alone", **SMALL)
        assert alone["tasks"]["DecoyCover-small"]["entries"]["seeds"]["runs"] == 2
        os.remove("own.py")
        os.remove("own_helper.py")
        there = sb.benchmark(entries, "there", **remote)
        assert [mean_of(there, name) for name in entries] == [mean_of(alone, name) for name in entries]

        # What cannot be pickled is made again by name, from the working folder.
        write()
        there = sb.benchmark("own:locked", "there", **remote)
        assert mean_of(there, "own:locked") == pytest.approx(mean_of(there, "adaptive-greedy"))
        write(MINE.replace("SIGN = 1", "SIGN = -1"))
        with pytest.raises(InputError, match="restart the workers"):
            sb.benchmark("own:locked", "there", **remote)
        with pytest.raises(InputError, match="cannot be sent"):
            sb.benchmark(Answers(threading.Lock()), "there", **remote)
        with pytest.raises(InputError, match=r'own\.py", line 23, in act'):
            sb.benchmark("own:Broken", "there", **remote)
