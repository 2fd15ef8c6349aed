"""The references of the long tasks: for each family, the best policy that we can write, at any cost."""

from tools.specialists.parts_in_order import PartsInOrder
from tools.specialists.propagation import Propagation

SPECIALISTS = {"HardCover": PartsInOrder(), "MinCostCover": Propagation(sharpness=5), "Storms": Propagation()}
