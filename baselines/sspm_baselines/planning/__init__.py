"""Search by simulation: rollout and anytime tree search."""
