"""Baseline policies. `catalog` lists them by name."""
