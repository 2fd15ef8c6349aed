"""How picks are described and drawn. An objective that is not listed here gets the general `Explainer`."""

from sspm_baselines.advice.campaign import Campaign
from sspm_baselines.advice.explainers.base import CoverageExplainer, Explainer, SensorExplainer
from sspm_baselines.advice.explainers.diagnosis import DiagnosisExplainer
from sspm_baselines.advice.explainers.influence import InfluenceExplainer
from sspm_baselines.advice.explainers.projects import ProjectsExplainer

_BY_OBJECTIVE = {
    "coverage": CoverageExplainer,
    "information_gain": SensorExplainer,
    "influence": InfluenceExplainer,
    "concave_utility": ProjectsExplainer,
    "diagnosis": DiagnosisExplainer,
}


def explainer(campaign: Campaign) -> Explainer:
    return _BY_OBJECTIVE.get(campaign.problem.objective.kind, Explainer)(campaign)
