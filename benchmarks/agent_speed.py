"""The time that `learned` takes to decide: beside rollout on large tasks, and beside tuned-rule among 300 items."""

import time

import numpy as np

import sspm_gym
from common import Line, ratio_line
from sspm_baselines.evaluation.lookup import as_policy
from sspm_gym.families.tasks import Task, tasks_of

LARGE = [
    Task("DecoyCover", "large", {"n_items": 64, "budget": 16}),
    *(t for t in tasks_of("v2").values() if not t.small),
]
MANY = Task(
    "MinCostCover", "long", {"n_items": 300, "n_elements": 200, "set_size": 10, "share": 1.0, "min_success": 0.6}
)


def decision_seconds(name, task, instances):
    """In a batch with one episode on each drawn instance. The first turn is played twice, to compile."""
    generator, rng = task.generator(), np.random.default_rng(0)
    state = sspm_gym.State.start(generator.instances(-1 - np.arange(instances)), instances)
    act, seconds, decisions = as_policy(name).begin(generator.problem(-1), np.arange(instances)), 0.0, 0
    act(state[0])
    while not state.done.all():
        start = time.perf_counter()
        picks = act(state)
        seconds, decisions = seconds + time.perf_counter() - start, decisions + int((~state.done).sum())
        state.step(picks, rng)
    return seconds / decisions


def lines():
    for task in LARGE:
        ours, peer = (decision_seconds(name, task, 32) for name in ("learned", "rollout"))
        work = f"a decision of learned, {task.name}, batched"
        yield ratio_line(work, f"{ours * 1e3:.2f} ms", f"rollout: {peer * 1e3:.1f} ms", peer / ours, 10)
    ours, peer = (decision_seconds(name, MANY, 16) for name in ("learned", "tuned-rule"))
    work, times = "a decision of learned among 300 items", (f"{ours * 1e3:.2f} ms", f"tuned-rule: {peer * 1e3:.2f} ms")
    yield Line(work, *times, f"{ours / peer:.1f}× the time", "≤ 25× the time", ours <= 25 * peer)
