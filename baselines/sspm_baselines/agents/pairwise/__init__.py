"""The pairwise design: a network on features that are computed from the observation, for any kind of problem."""
