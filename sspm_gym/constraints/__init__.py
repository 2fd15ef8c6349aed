"""Which picks are allowed. To add a constraint, subclass `CheckedConstraint` in a file of its own, and list it here."""

from sspm_gym.constraints.capacities import Capacities
from sspm_gym.constraints.graphic import Graphic
from sspm_gym.constraints.partition import Partition

CONSTRAINTS = {constraint.kind: constraint for constraint in (Partition, Capacities, Graphic)}
