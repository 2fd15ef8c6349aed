"""Agents: their networks, training and storage. Only `torch_side` imports torch."""
