"""Bad input gets an error that names the cause, and nothing that was stored is lost."""

import copy
import errno
import gzip
import json
import os

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import sspm_baselines as sb
import sspm_gym
from helpers import sure
from oracle import KINDS, load, random_document
from sspm_gym.utils import limits

NAN, INF = float("nan"), float("inf")


def changed(document, path, value):
    document = place = copy.deepcopy(document)
    for key in path[:-1]:
        place = place[key]
    place[path[-1]] = value
    return document


@pytest.mark.parametrize(
    ("kind", "path", "value", "cause"),
    [
        ("coverage", ["objective", "weights", 1], NAN, r"weights\[1\] is NaN"),
        ("coverage", ["objective", "weights", 1], INF, r"weights\[1\] is infinite"),
        ("coverage", ["objective", "weights", 1], -2, r"weights\[1\] is negative"),
        ("coverage", ["objective", "weights", 1], "2", r"objective.weights\[1\].*number"),
        ("coverage", ["objective", "weights", 1], 10**400, r"weights\[1\]"),
        ("coverage", ["objective", "sets", 2], [5], r"sets\[2\] holds the index 5, out of the range"),
        ("coverage", ["objective", "sets", 2], [-1], r"sets\[2\] holds the index -1"),
        ("coverage", ["objective", "sets", 2], [2**70], r"sets\[2\]"),
        ("coverage", ["objective", "sets", 2], [1.5], r"sets\[2\]\[0\].*integer"),
        ("coverage", ["objective", "sets"], [[0]], "5 entries, but the objective has 1 items"),
        ("coverage", ["objective", "type"], "os.system", "Unknown type of objective"),
        ("coverage", ["objective", "wieghts"], [], "objective.wieghts is unknown"),
        ("coverage", ["bugdet"], 1, "bugdet is unknown"),
        ("coverage", ["budget"], 0, "budget must be at least 1"),
        ("coverage", ["budget"], True, "budget.*integer"),
        ("coverage", ["version"], 4, "newer than this release"),
        ("coverage", ["outcomes"], [], "at least one item"),
        ("coverage", ["outcomes", 3], {"type": "bernoulli", "p": 1.2}, r"outcomes\[3\].*between 0 and 1"),
        ("coverage", ["outcomes", 3], {"type": "bernoulli"}, r"outcomes\[3\].p is missing"),
        ("coverage", ["outcomes", 3], {"type": "discrete", "values": [0, 1], "probs": [0.5, 0.4]}, "sum to 0.9"),
        ("coverage", ["outcomes", 3], {"type": "uniform", "low": 0.5, "high": 0.2}, "low < high"),
        ("coverage", ["items"], list("aabcd"), "'a' more than once"),
        ("coverage", ["copies"], [1, 1, 1, 1, 10**12], "limit is 1,000,000 items"),
        ("coverage", ["constraint"], {"type": "partition", "groups": [0] * 5, "limits": [0]}, "no pick"),
        ("coverage", ["constraint"], {"type": "partition", "groups": [1] * 5, "limits": [1]}, "index 1"),
        ("facility_location", ["objective", "similarity", 1], [1], "equal length"),
        ("information_gain", ["objective", "covariance", 0, 0], -1, "not positive semidefinite"),
        ("information_gain", ["objective", "covariance", 0, 1], 99, "not symmetric"),
        ("information_gain", ["objective", "noise"], 0, "noise must be positive"),
        ("log", ["objective", "utility"], "linear", "Unknown utility"),
        ("random_sets", ["outcomes", 0, "values", 1], 0.3, "form j/2"),
        ("influence", ["objective", "edges", 1], [0, 5, 0.1], r"edges\[1\].*out of the range"),
        ("influence", ["objective", "edges", 1], [0, 1, 3], r"edges\[1\].*above 1"),
        ("influence", ["objective", "nodes"], 10**10, "limit is 1,000,000 items"),
        ("influence", ["objective", "samples"], 10**12, "limit is 100,000,000 samples"),
        ("influence", ["outcomes", 0], {"type": "beta", "a": 1, "b": 1}, "must be Bernoulli"),
    ],
)
def test_a_faulty_problem_file(kind, path, value, cause):
    with pytest.raises(sspm_gym.InputError, match=f"problem.json: .*{cause}"):
        load(changed(random_document(kind, 0), path, value))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b'{"version": 1, "outcomes": [{"ty', "cut off"),
        (gzip.compress(b'{"version": 1}')[:-9], "cut off"),
        (b"a,b\n1,2\n", "sspm import"),
        (b"[1]", "not a problem file"),
        (b'{"version": 1, "version": 1}', "twice"),
        (b"[" * 10**5, "limit is 32 levels"),
        (b'{"version": ' + b"9" * 5000 + b"}", "too many digits"),
        (bytes(range(256)), "not JSON"),
    ],
    ids=range(9),
)
def test_a_broken_file_exits_with_status_2(sspm, tmp_path, content, cause):
    (tmp_path / "p.json").write_bytes(content)
    assert cause in sspm("compare", tmp_path / "p.json", status=2).err


def test_a_file_past_the_size_limit_is_refused_packed_or_not(tmp_path):
    with open(tmp_path / "large.json", "wb") as file:
        file.truncate(limits.FILE_BYTES.most + 1)
    (tmp_path / "packed.json").write_bytes(gzip.compress(b" " * 2**24) * 17)
    for name in ("large.json", "packed.json"):
        with pytest.raises(sspm_gym.TooLargeError, match="limit is 268,435,456 bytes"):
            sspm_gym.load_problem(tmp_path / name)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_problem_file_as_editors_save_it(tmp_path, encoding):
    document = random_document("coverage", 0) | {"name": 'Café "[[[' + "[" * 40, "budget": 3.0, "version": 1.0}
    (tmp_path / "p.json").write_text(json.dumps(document, indent=2, ensure_ascii=False), encoding, newline="\r\n")
    problem = sspm_gym.load_problem(tmp_path / "p.json")
    assert (problem.name, problem.budget) == (document["name"], 3)


def paths(value, prefix=()):
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(min(len(value), 2)):
            yield (*prefix, key)
            yield from paths(value[key], (*prefix, key))


ODD = st.sampled_from(
    [None, True, "", "x", -1, 0, 1, 2, 0.5, 1e-320, 1e99, 1e308, 2**63, 10**30, NAN, {}, {"type": "beta"}]
)


@settings(max_examples=600)
@given(
    kind=st.sampled_from(KINDS),
    data=st.data(),
    value=st.recursive(ODD, lambda inner: st.lists(inner, max_size=5), max_leaves=6),
)
def test_a_mutated_problem_file_is_refused_or_plays(kind, data, value):
    extras = {"items": list("abcde"), "copies": [1] * 5, "coordinates": [[0, 1]] * 5, "elements": list("vwxyz")}
    document = random_document(kind, 1, partition=True) | extras
    try:
        advice = sb.advise(load(changed(document, data.draw(st.sampled_from(list(paths(document)))), value)))
    except sspm_gym.InputError as error:
        assert "problem.json" in str(error)
    else:
        assert 0 <= advice.expected_gain < INF


def broken(x):
    return 1 / 0 if x.sum() > 1 else x.sum()


@pytest.mark.parametrize(
    ("f", "cause"),
    [
        (broken, "raised ZeroDivisionError"),
        (lambda x: NAN if x.any() else 0, "returned NaN"),
        (lambda x: None, "raised TypeError"),
    ],
)
@pytest.mark.parametrize("policies", [None, ["random"]])
def test_an_objective_that_fails(f, cause, policies):
    with pytest.raises(sspm_gym.InputError, match=f"The objective {cause} at x = "):
        sb.compare(sure().replace(objective=f), policies)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: sure().replace(outcomes=[0.5] * 4), r"outcomes\[0\] is 0.5"),
        (lambda: sure().replace(outcomes=[stats.norm()] * 4), "support"),
        (lambda: sure().value([0, 1]), "2 entries"),
        (lambda: sure().value([0, 1, 2, 0]), r"x\[2\]"),
        (lambda: sb.multilinear(sure(), [NAN] * 4), "NaN"),
        (lambda: sb.pipage_round(sure(), [1] * 4), "not feasible"),
        (lambda: sb.expected_value(sure(), [0, 0]), "more than once"),
        (lambda: sb.plan(sure(), "adaptive-greedy"), "no fixed set"),
        (lambda: sb.compare(sure(), [lambda observation: 4]), "out of range"),
        (lambda: sb.compare(sure(), [lambda observation: 0.5]), "item index"),
        (lambda: sb.compare(sure(), [3]), "A policy is"),
        (lambda: sb.f_plus_bound(sure(copies=[9] * 4)), "upper_bound"),
        (lambda: sspm_gym.save_problem(sure().replace(objective=np.sum), "never.json"), "callable cannot be saved"),
    ],
)
def test_faulty_calls(call, cause):
    with pytest.raises(sspm_gym.InputError, match=cause):
        call()


def test_a_discrete_scipy_distribution_stays_exact():
    outcomes = [
        stats.bernoulli(0.25),
        stats.rv_discrete(values=([0, 0.5], [0.5, 0.5])),
        stats.rv_discrete(values=([0, 0.5], [0.2, 0.8]))(loc=0.25),
        stats.randint(1, 2),
    ]
    estimate = sb.expected_value(sure().replace(outcomes=outcomes), range(4))
    assert (estimate.value, estimate.exact) == (pytest.approx(0.25 + 2 * 0.25 + 4 * 0.65 + 8), True)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("compare SSPM/PaperCovr-v0", "SSPM/PaperCover-v0"),
        ("compare CartPole-v1", "Unknown problem file or environment id"),
        ("compare absent.json", "cannot read"),
        ("compare absent:Id-v0", "Cannot import"),
        ("compare SSPM/Problem-v0", "needs the argument 'problem'"),
        ("compare SSPM/PaperCover-v0 --set m=3", "Unknown argument"),
        ("compare SSPM/PaperCover-v0 --set n", "NAME=VALUE"),
        ("compare SSPM/PaperCover-v0 --set n=ten", "whole number"),
        ("compare SSPM/PaperCover-v0 --set n=100000", "limit is 100,000,000 entries"),
        ("compare SSPM/TightGap-v0 --set m=101", "limit is 1,000,000 items"),
        ("compare SSPM/PaperCover-v0 --policies gredy", "adaptive-greedy"),
        ("compare SSPM/PaperCover-v0 --policies rollout:depth=2", "samples"),
        ("compare SSPM/PaperCover-v0 --policies ,", "empty"),
        ("compare SSPM/PaperCover-v0 --episodes 0", "episodes must be at least"),
        ("compare SSPM/PaperCover-v0 --seed -1", "seed must be at least 0"),
        ("compare SSPM/PaperCover-v0 --time-limit nan", "NaN"),
        ("compare SSPM/PaperCover-v0 --set n=50 --policies rollout --exact", "leaves"),
        ("compare SSPM/MaxCover-v0 --set instance_seed=None --exact", "instances vary"),
        ("train SSPM/MaxCover-v0 --set n_items=2000 --observation full --out run", "limit is 4,000,000 numbers"),
        ("compare SSPM/PaperCover-v0 --fast", "No such option"),
        ("train SSPM/PaperCover-v0 --out run --steps 0", "steps must be at least 1"),
        ("train SSPM/PaperCover-v0 --out run --resume", "no agent.json"),
        ("bench --out b --tasks Tiny", "Unknown task"),
    ],
)
def test_faulty_commands(sspm, line, cause, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    printed = sspm(*line.split(), status=2)
    assert cause in printed.err
    assert not printed.out
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("fault", [KeyboardInterrupt(), OSError(errno.ENOSPC, "No space left on device")])
def test_an_interrupted_or_failed_write_leaves_the_earlier_file(tmp_path, monkeypatch, fault):
    sspm_gym.save_problem(sure(1), tmp_path / "p.json")

    def fail(descriptor):
        raise fault

    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises((KeyboardInterrupt, sspm_gym.InputError)):
        sspm_gym.save_problem(sure(2), tmp_path / "p.json")
    assert os.listdir(tmp_path) == ["p.json"]
    assert sspm_gym.load_problem(tmp_path / "p.json").budget == 1
