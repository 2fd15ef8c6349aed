"""Weighted coverage."""

from typing import Any, ClassVar

from sspm_gym.objectives.best_offer import BestOffer, element_weights, incidence, listed


class Coverage(BestOffer):
    """f(x) = Σ_e w_e × the largest x_i among the items whose set holds e.

    `weights` has one entry for each element. `sets` lists each item's element indices, or is a SciPy sparse
    matrix (items × elements) whose nonzero entries mark them.
    """

    kind = "coverage"
    schema: ClassVar = {"weights": list[float], "sets": list[list[int]]}

    def __init__(self, weights: Any, sets: Any) -> None:
        weights = element_weights(weights)
        super().__init__(weights, incidence("sets", sets, len(weights)))

    def to_dict(self) -> dict[str, Any]:
        sets = listed(self.similarity, self.similarity.indices)
        return {"type": self.kind, "weights": self.weights.tolist(), "sets": sets}
