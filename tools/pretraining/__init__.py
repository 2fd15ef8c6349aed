"""The imitation learning that made the weights of `learned`: the curriculum, the experts and the fit."""
