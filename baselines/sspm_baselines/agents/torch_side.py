"""The former name of `sb3`. Saved Stable-Baselines3 models import their policy class and their schedule from it."""

import sys

from sspm_baselines.agents.sb3 import policies, run

sys.modules.update({f"{__name__}.policies": policies, f"{__name__}.run": run})
