"""The earlier name of `lookup`."""

from sspm_baselines.evaluation.lookup import as_policy, looked_up, named, plan  # noqa: F401
