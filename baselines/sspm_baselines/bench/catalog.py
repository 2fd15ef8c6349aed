"""The suites by name. Each suite that a task names is here."""

from sspm_baselines.bench.ranked import RankedSuite, TuningSuite
from sspm_baselines.bench.suite import Suite
from sspm_baselines.bench.v1 import V1
from sspm_gym.families.tasks import TASKS

_RANKED = [RankedSuite(name) for name in dict.fromkeys(task.suite for task in TASKS.values())]
SUITES: dict[str, Suite] = {suite.name: suite for suite in (V1(), *_RANKED, TuningSuite("v2"))}
