"""The references of the long tasks: for each family, the best policy that we can write, at any cost."""

from tools.specialists.best_list import BestList
from tools.specialists.parts_in_order import PartsInOrder
from tools.specialists.propagation import Propagation

SPECIALISTS = {
    "HardCover": PartsInOrder(),
    "Matching": BestList(sweeps=24, words=64),
    "MinCostCover": Propagation(sharpness=5),
    "Storms": Propagation(),
}
