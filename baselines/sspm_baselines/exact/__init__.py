"""Exact solvers for the best adaptive policy and the best fixed set."""
