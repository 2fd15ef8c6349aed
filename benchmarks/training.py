"""Learning from scratch by MaskablePPO, in CPU time: python benchmarks/training.py prospecting | decoy [EARLIER]

EARLIER is a checkout of an earlier release, which then trains on DecoyCover in turns with this one.
"""

import contextlib
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import gymnasium

import sspm_baselines
import sspm_gym  # noqa: F401 - it registers the ids
from sspm_baselines.agents.sb3.run import Run

DECOY, PROSPECTING, SEEDS = "SSPM/DecoyCover-v0", "SSPM/Prospecting-v0", (0, 1, 2)
VARYING = {"instance_seed": None}


class ReachedError(Exception):
    pass


def lead(model, episodes, seed):
    """The model's lead over greedy, as a share, on the same new instances and draws."""
    envs, means = gymnasium.make_vec(DECOY, episodes, observation="full", **VARYING), []
    for act in (lambda seen: seen["expected_gain"].argmax(1), lambda seen: model.predict(seen, deterministic=True)[0]):
        (seen, info), over = envs.reset(seed=seed), False
        while not over:
            seen, _, dones, _, info = envs.step(act(seen))
            over = dones.all()
        means.append(info["value"].mean())
    return means[1] / means[0] - 1


def time_to_lead(seed):
    """The seconds and steps of a default run until it is 8% above greedy. Compiling and these checks are left out."""
    lead(sspm_baselines.train(DECOY, 1, env_kwargs=VARYING).model, 2, 0)
    before_rollout, found, start = Run.on_rollout_start, [None, None], time.process_time()

    def check(run):
        nonlocal start
        now, steps = time.process_time(), run.model.num_timesteps
        if steps and lead(run.model, 200, steps) >= 0.07 and lead(run.model, 1000, 0) >= 0.08:
            found[:] = now - start, steps
            raise ReachedError
        start += time.process_time() - now
        before_rollout(run)

    Run.on_rollout_start = check
    with contextlib.suppress(ReachedError):
        sspm_baselines.train(DECOY, seed=seed, env_kwargs=VARYING)
    return found


def decoy(*earlier):
    for seed in SEEDS:
        for tree in (Path(__file__).parents[1], *map(Path, earlier)):
            path = os.pathsep.join(str(each.resolve()) for each in (tree, tree / "baselines", Path(__file__).parent))
            command = [sys.executable, "-c", f"import json, training; print(json.dumps(training.time_to_lead({seed})))"]
            seconds, steps = json.loads(
                subprocess.check_output(command, env=os.environ | {"PYTHONPATH": path}, cwd=tree)
            )
            print(f"seed {seed}, {tree}:", f"{seconds:.1f} s, {steps:,} steps" if steps else "not reached", flush=True)


def prospecting(*seeds):
    for seed in map(int, seeds or SEEDS):
        start = time.process_time()
        agent = sspm_baselines.train(PROSPECTING, seed=seed, env_kwargs=VARYING)
        seconds = time.process_time() - start
        with tempfile.TemporaryDirectory() as out:
            result = sspm_baselines.benchmark({"ppo": agent}, out, suite="v2", tasks=["Prospecting-small"])
        score = result["summary"]["ppo"]
        low, high = score["ci95"]
        print(f"seed {seed}: {score['score']:.2f} [{low:.2f}, {high:.2f}] after {seconds:.0f} s", flush=True)


if __name__ == "__main__":
    {"decoy": decoy, "prospecting": prospecting}[sys.argv[1]](*sys.argv[2:])
