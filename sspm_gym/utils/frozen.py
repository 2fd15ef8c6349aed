"""Objects that cannot be changed once they are checked, so that environments and solvers can share them."""

from typing import Any, TypeVar

import numpy as np
from scipy import sparse

T = TypeVar("T")


def frozen(value: T) -> T:
    """A read-only view of an array, or of each array in a named tuple or sparse matrix. Anything else as it is."""
    given: Any = value
    if isinstance(given, np.ndarray):
        given = np.ascontiguousarray(given).view()
        given.flags.writeable = False
    elif isinstance(given, sparse.csr_array):
        given.sum_duplicates()
        given.data, given.indices, given.indptr = map(frozen, (given.data, given.indices, given.indptr))
    elif isinstance(given, tuple) and hasattr(given, "_fields"):
        given = type(given)(*map(frozen, given))
    return given


def thawed(array: np.ndarray) -> np.ndarray:
    """A writable view, for the code that owns the array; a copy where its memory itself is read-only."""
    view = array.view()
    try:
        view.flags.writeable = True
    except ValueError:
        return array.copy()
    return view


class Frozen:
    """Each attribute is set once, and its arrays are read-only."""

    _instead = "Make a new one."

    def __setattr__(self, name: str, value: Any) -> None:
        if name in vars(self):
            what = type(self).__name__
            raise AttributeError(f"{what}.{name} cannot be changed. {self._instead.format(name=name)}")
        super().__setattr__(name, frozen(value))

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        vars(self).update({name: frozen(value) for name, value in attributes.items()})

    def _changed(self: T, forget: Any = (), **changes: Any) -> T:
        """A copy with other attributes, and without those named in `forget`."""
        other: Any = object.__new__(type(self))
        other.__setstate__({name: value for name, value in vars(self).items() if name not in forget} | changes)
        return other
