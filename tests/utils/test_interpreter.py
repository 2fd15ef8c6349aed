"""Kernels give the same bits as plain Python and compiled."""

import collections
import gc

import gymnasium
import numpy as np
import pytest

import sspm_baselines as sb
from sspm_gym.objectives.lanes import rise_of_blocks
from sspm_gym.utils import compiled, interpreter
from sspm_gym.utils.interpreter import NeedsCompilingError, interpret

FAMILIES = "DecoyCover FacilityLocation MinCostCover Prospecting Diagnosis"


@pytest.fixture
def both_ways(monkeypatch):
    """Runs the first calls of each kernel both ways. Counts them by kernel, and by whether they agreed."""
    calls, verdicts, decide = collections.Counter(), collections.Counter(), compiled._Kernel.call

    def call(kernel, *arguments):
        arrays, key = [], (kernel, type(arguments[0]))
        interpreter._prepared(arguments, arrays)
        before, plain = [array.copy() for array in arrays], None
        calls[key] += 1
        if calls[key] <= 12 and not hasattr(arguments[0], "interpreted"):
            try:
                plain = interpret(kernel.function, arguments, 0.05), [array.tobytes() for array in arrays]
            except NeedsCompilingError:
                calls[key] += 4
        for array, copy in zip(arrays, before, strict=True):
            array[...] = copy
        result = decide(kernel, *arguments)
        if calls[key] <= 12:
            kernel.entries.clear()
        if plain is not None:
            verdicts[kernel.function.__name__, plain == (result, [array.tobytes() for array in arrays])] += 1
        return result

    for each in gc.get_objects():
        if type(each) is compiled._Kernel:
            each.entries.clear()
    monkeypatch.setattr(compiled._Kernel, "call", call)
    return verdicts


def test_the_kernels_of_a_comparison_agree_in_every_bit(both_ways):
    for family in FAMILIES.split():
        problem = gymnasium.make(f"SSPM/{family}-v0", n_items=8).unwrapped.problem
        sb.compare(problem, ["default", "rollout:samples=2"], 3)
    assert [name for name, agreed in both_ways if not agreed] == []
    assert {"advance", "restart", "gain_rows", "search", "_history_keys"} <= {name for name, _ in both_ways}


@compiled.kernel
def _rise(weights, offers, levels, commit):
    return rise_of_blocks(weights, offers, levels, 0.7, commit, len(levels) // 8)


@pytest.mark.parametrize("size", [0, 8, 48, 4000])
def test_the_vector_sum_is_right_and_keeps_its_order(size):
    weights, offers, levels = np.random.default_rng(size).random((3, size))
    expected, raised = weights @ np.maximum(0.7 * offers - levels, 0), np.maximum(0.7 * offers, levels)
    plain = rise_of_blocks(weights, offers, levels, 0.7, False, size // 8)
    assert _rise(weights, offers, levels, False) == plain == _rise(weights, offers, levels, True)
    assert plain == pytest.approx(expected) and (levels == raised).all()


def test_narrow_numbers_are_added_in_64_bits():
    def total(flags):
        count = 0
        for flag in flags:
            count += flag
        return count + flags[0] * 1000

    assert interpret(total, (np.ones(300, np.int8),), 10) == 1300


@pytest.mark.parametrize(
    ("ending", "seconds"),
    [(lambda: range(3), -1), (lambda: np.log(2.0), 10), (lambda: np.float32(1), 10), (lambda: 1 / 0, 10)],
)
def test_a_call_that_is_slow_or_might_differ_is_undone(ending, seconds):
    def fill(out):
        out[:] = 1
        plain_ending()

    out, plain_ending = np.zeros(3), interpreter._plain_function(ending)
    with pytest.raises(NeedsCompilingError):
        interpret(fill, (out,), seconds)
    assert not out.any()
