"""Evaluation of policies: on common draws, exactly, against bounds, and across the benchmark suite."""
