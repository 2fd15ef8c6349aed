"""What a release stored, and what its environments did, must hold in every later one.

Never edit a file in tests/golden. A new format version or environment id adds files:
`python tests/release/test_golden.py` writes those that are missing.
"""

import itertools
import json
import shutil
from pathlib import Path

import gymnasium
import numpy as np
import pytest

import sspm_baselines as sb
import sspm_gym
from brute import constrained_document, mixed_document
from oracle import load
from sspm_baselines.agents import card
from sspm_baselines.bench import cells, run
from sspm_baselines.evaluation import results
from sspm_baselines.report import write_report
from sspm_gym.outcomes import MODELS
from sspm_gym.problem import file
from sspm_gym.registry import FAMILIES, family_maker

GOLDEN = Path(__file__).parents[1] / "golden"
SMALL = {"n_items": 6, "budget": 3}


def stored(path):
    return json.loads(path.read_text(encoding="utf-8"))


def assert_holds(new, old, where=""):
    """Everything in `old` is in `new`, but for times and wording."""
    if isinstance(old, dict):
        for key in old.keys() - {"seconds", "decision_seconds", "notes"}:
            assert_holds(new[key], old[key], f"{where}.{key}")
    elif isinstance(old, list):
        for place, (a, b) in enumerate(zip(new, old, strict=True)):
            assert_holds(a, b, f"{where}[{place}]")
    else:
        assert new == (pytest.approx(old, rel=1e-5, abs=1e-7) if isinstance(old, float) else old), where


def episodes_of(id, **options):
    """Two episodes for each way of choosing the instance. A weighted sum stands for each long array."""
    variants = [{"problem": GOLDEN / "problem-v1/everything.json"}] if id == "SSPM/Problem-v0" else [{}]
    variants = [{"pegs": 3, "colours": 3}] if id == "SSPM/Mastermind-v0" else variants
    variants += [{"instance_seed": None}] * isinstance(family_maker(id), type)
    steps = []
    for arguments in variants:
        env = gymnasium.make(id, observation="full", **options, **arguments)
        for seed in (12, None):
            env.reset(seed=seed)
            item, done = 0, False
            while not done:
                item = (item + 5) % int(env.action_space.n)
                observation, reward, done, _, info = env.step(item)
                sums = {key: float(array @ np.sqrt(np.arange(1, array.size + 1))) for key, array in observation.items()}
                steps.append({"action": item, "reward": reward, "value": info["value"], **sums})
    return steps


def problem_facts(path):
    result = sb.compare(path, ["adaptive-greedy"], 4)
    return {
        "returns": result["adaptive-greedy"].returns.tolist(),
        "document": json.loads(json.dumps(file.problem_document(sspm_gym.load_problem(path)))),
    }


def agents_problem(folder):
    """Version 2 is for agents that observe more than the paper's model."""
    return ("SSPM/MaxCover-v0", SMALL) if folder.parent.name == "agent-v1" else ("SSPM/Prospecting-v0", {"n_items": 6})


def agent_facts(folder):
    id, arguments = agents_problem(folder)
    return sb.compare(id, [folder], 2, exact=True, env_kwargs=arguments)[str(folder)].mean


def comparison():
    return sb.compare("SSPM/MaxCover-v0", episodes=50, env_kwargs=SMALL).to_dict()


def without_estimates(document):
    """A sampled mean and its error may come from a better estimator. The curves hold the realised returns."""
    for entry in document["policies"].values():
        for key in ("vs_greedy", *(() if entry["exact"] else ("mean", "stderr", "ci95", "share"))):
            del entry[key]
    return document


def bench(out):
    return run.benchmark({}, out, instances=2)


@pytest.mark.parametrize("id", FAMILIES)
def test_episodes(id):
    assert_holds(episodes_of(id), stored(GOLDEN / f"episodes/{id.removeprefix('SSPM/')}.json"))


def cascade_facts():
    return {
        "episodes": episodes_of("SSPM/Influence-v0", observe="cascade"),
        "problem": problem_facts(GOLDEN / "cascade/problem.json"),
    }


def test_the_observed_cascade():
    assert_holds(cascade_facts(), stored(GOLDEN / "cascade/facts.json"))


def joined_episodes():
    return episodes_of("SSPM/HardCover-v0", n_parts=2)


def test_joined_parts():
    assert_holds(joined_episodes(), stored(GOLDEN / "episodes/HardCover-v0-parts.json"))


@pytest.mark.parametrize("path", sorted(GOLDEN.glob("problem-v*/*.json")), ids=lambda path: path.stem)
def test_problem_files(path):
    facts = problem_facts(path)
    assert facts["returns"] == pytest.approx(stored(GOLDEN / f"{path.parent.name}.json")[path.stem])
    assert_holds(facts["document"] | {"version": None}, stored(path) | {"version": None})


@pytest.mark.parametrize("folder", sorted(GOLDEN.glob("agent-v*/*")), ids=lambda path: path.name)
def test_agents_play_and_resume(folder, tmp_path):
    assert agent_facts(folder) == pytest.approx(stored(GOLDEN / f"{folder.parent.name}.json")[folder.name])
    shutil.copytree(folder, tmp_path / "run")
    before, (id, arguments) = sb.load_agent(folder).card.steps, agents_problem(folder)
    assert sb.train(id, before + 1, env_kwargs=arguments, out=tmp_path / "run", resume=True).card.steps > before


def test_results(tmp_path):
    now, before = comparison(), stored(GOLDEN / "comparison-v1.json")
    for name, old in before["policies"].items():
        new = now["policies"][name]
        assert new.keys() >= old.keys()
        assert new["curve"][-1] - now["policies"]["adaptive-greedy"]["curve"][-1] == pytest.approx(
            old["vs_greedy"]["mean"]
        )
        for mine, theirs in ((new, old), (new["vs_greedy"], old["vs_greedy"])):
            assert theirs["ci95"][0] - 1e-9 <= mine["mean"] <= theirs["ci95"][1] + 1e-9
    assert_holds(now, without_estimates(before))
    assert_holds(bench(tmp_path), stored(GOLDEN / "bench-v1/results.json"))
    for name in ("comparison-v1.json", "bench-v1/results.json"):
        write_report(stored(GOLDEN / name), tmp_path / "report.html")
        assert "adaptive-greedy" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert cells.load_result(GOLDEN / "bench-v1/cell.json").values == pytest.approx([7.795931895925183])


def test_every_current_format_version_has_golden_files():
    names = (
        f"problem-v{file.VERSION}",
        f"agent-v{card.VERSION}",
        f"comparison-v{results.VERSION}.json",
        f"bench-v{cells.VERSION}",
    )
    assert [name for name in names if not (GOLDEN / name).exists()] == []


def record_what_is_missing():
    def write(name, make):
        if not (GOLDEN / name).exists():
            sspm_gym.utils.files.write_atomically(GOLDEN / name, json.dumps(make(), separators=(",", ":")) + "\n")

    problems = f"problem-v{file.VERSION}"
    # Between them, these seeds have every key.
    for model, seed in itertools.product(["independent", *MODELS], (1, 2, 5, 9)):
        document = constrained_document(seed, model)
        if (model, seed) == ("scenarios", 2):
            document |= {"truth": document["outcomes"], "outcomes": document["outcomes"] | {"smoothing": 0.25}}
        document = file.problem_document(load(document))
        write(f"{problems}/{model}-{seed}.json", lambda document=document: document)
    write(
        f"{problems}.json",
        lambda: {path.stem: problem_facts(path)["returns"] for path in sorted((GOLDEN / problems).iterdir())},
    )
    cascade = mixed_document(5, "influence") | {"observe": "cascade"}
    write("cascade/problem.json", lambda: file.problem_document(load(cascade)))
    write("cascade/facts.json", cascade_facts)
    write("episodes/HardCover-v0-parts.json", joined_episodes)
    agents = GOLDEN / f"agent-v{card.VERSION}"
    for mode in ("outcomes", "features", "full"):
        if not (agents / mode).exists():
            id, arguments = agents_problem(agents / mode)
            sb.train(id, 1, env_kwargs=arguments, observation=mode).save(agents / mode)
    write(f"{agents.name}.json", lambda: {folder.name: agent_facts(folder) for folder in sorted(agents.iterdir())})
    write(f"comparison-v{results.VERSION}.json", comparison)
    if not (out := GOLDEN / f"bench-v{cells.VERSION}").exists():
        bench(out)
        next(out.glob("cells/PaperCover-small/reference-*")).rename(out / "cell.json")
        shutil.rmtree(out / "cells")
    for id in FAMILIES:
        write(f"episodes/{id.removeprefix('SSPM/')}.json", lambda id=id: episodes_of(id))


if __name__ == "__main__":
    record_what_is_missing()
