"""The parts of the agents that need Stable-Baselines3 and torch, from the [train] extra."""
