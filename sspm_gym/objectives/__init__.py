"""The objectives. To add one, write its file and list its class here."""

from sspm_gym.objectives.base import CompiledObjective
from sspm_gym.objectives.concave_utility import ConcaveUtility
from sspm_gym.objectives.coverage import Coverage
from sspm_gym.objectives.diagnosis import Diagnosis
from sspm_gym.objectives.facility_location import FacilityLocation
from sspm_gym.objectives.influence import Influence
from sspm_gym.objectives.information_gain import InformationGain
from sspm_gym.objectives.random_sets import RandomSets

OBJECTIVES: dict[str, type[CompiledObjective]] = {
    objective.kind: objective
    for objective in (Coverage, RandomSets, FacilityLocation, ConcaveUtility, InformationGain, Influence, Diagnosis)
}
