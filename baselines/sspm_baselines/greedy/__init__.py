"""Greedy selection, and its lazy forms."""
