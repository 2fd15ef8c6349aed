"""The parts of the agents that need the [train] extra."""
