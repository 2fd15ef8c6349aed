"""The environment's share of training, and the cost of importing the package."""

import subprocess
import sys
from unittest import mock

import sspm_baselines
from common import Line, best_times, timed


def lines():
    from sspm_baselines.agents.sb3.vec_env import SelectionVecEnv

    fills = []

    def clocked(method):
        def run(*arguments, **options):
            seconds, result = timed(lambda: method(*arguments, **options))
            fills.append(seconds)
            return result

        return run

    sspm_baselines.train("SSPM/PaperCover-v0", steps=1)
    methods = {name: clocked(getattr(SelectionVecEnv, name)) for name in ("reset", "step", "action_masks")}
    with mock.patch.multiple(SelectionVecEnv, **methods):
        total = timed(lambda: sspm_baselines.train("SSPM/PaperCover-v0"))[0]
    share = sum(fills) / total
    yield Line(
        "train on PaperCover-v0",
        f"environment: {sum(fills):.2f} s",
        f"all of it: {total:.1f} s",
        f"{share:.1%}",
        "< 10%",
        share < 0.1,
    )

    def importing(module):
        return lambda: subprocess.run([sys.executable, "-c", f"import {module}"], check=True)

    ours, peer = best_times([importing("sspm_gym"), importing("gymnasium")], 9)
    yield Line(
        "import sspm_gym",
        f"{ours:.3f} s",
        f"import gymnasium: {peer:.3f} s",
        f"{ours / peer:.2f}×",
        "≤ 2×",
        ours <= 2 * peer,
    )
