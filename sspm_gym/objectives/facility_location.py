"""Facility location."""

from typing import Any, ClassVar

from scipy import sparse

from sspm_gym.errors import InputError
from sspm_gym.objectives.base import Words
from sspm_gym.objectives.best_offer import BestOffer, clean_sparse, element_weights, index_rows, listed
from sspm_gym.utils import checks, limits


class FacilityLocation(BestOffer):
    """f(x) = Σ_e w_e max_i s_ie x_i.

    `similarity` (items × elements) is a dense array or a SciPy sparse matrix, with no negative entry. With
    `sets`, the compact form: similarity[i] holds only the entries for the elements in sets[i].
    """

    kind = "facility_location"
    schema: ClassVar = {"weights": list[float], "similarity": list[list[float]], "sets": list[list[int]]}
    words = Words("clients", "share of the best service")

    def __init__(self, weights: Any, similarity: Any, sets: Any = None) -> None:
        weights = element_weights(weights)
        if sets is not None:
            similarity = _compact(similarity, sets, len(weights))
        if sparse.issparse(similarity):
            similarity = clean_sparse("similarity", similarity)
        else:
            limits.ENTRIES.check(getattr(similarity, "size", 0), "similarity")
            similarity = checks.array("similarity", similarity, 2)
        super().__init__(weights, similarity)

    def to_dict(self) -> dict[str, Any]:
        matrix = self.similarity
        if sparse.issparse(matrix):
            entries = {"similarity": listed(matrix, matrix.data), "sets": listed(matrix, matrix.indices)}
        else:
            entries = {"similarity": matrix.tolist()}
        return {"type": self.kind, "weights": self.weights.tolist(), **entries}


def _compact(similarity: Any, sets: Any, width: int) -> sparse.csr_array:
    indices, starts = index_rows("sets", sets, width)
    checks.same_length("similarity", similarity, len(sets), "sets")
    for item, (row, elements) in enumerate(zip(similarity, sets, strict=True)):
        checks.same_length(f"similarity[{item}]", row, len(elements), f"elements in sets[{item}]")
        if len(set(elements)) < len(elements):
            raise InputError(f"sets[{item}] lists an element twice.")
    entries = checks.array("the entries of similarity", [value for row in similarity for value in row], 1)
    return sparse.csr_array((entries, indices, starts), shape=(len(sets), width))
