"""Agents: their networks, training and storage. Only `sb3` imports torch."""
