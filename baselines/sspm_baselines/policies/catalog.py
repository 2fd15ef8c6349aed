"""The baseline policies by name. To add one, write its file and list it here."""

from sspm_baselines.policies.adaptive_greedy import AdaptiveGreedy
from sspm_baselines.policies.approximate_greedy import ApproximateGreedy
from sspm_baselines.policies.nonadaptive_greedy import NonadaptiveGreedy
from sspm_baselines.policies.optimal_adaptive import OptimalAdaptive
from sspm_baselines.policies.optimal_nonadaptive import OptimalNonadaptive
from sspm_baselines.policies.pipage import Pipage
from sspm_baselines.policies.planner import Planner
from sspm_baselines.policies.random import Random
from sspm_baselines.policies.relaxation import Relaxation
from sspm_baselines.policies.rollout import Rollout
from sspm_baselines.policies.runner import PolicyRunner
from sspm_baselines.policies.tuned_rule import TunedRule

POLICIES: dict[str, type[PolicyRunner]] = {
    "random": Random,
    "nonadaptive-greedy": NonadaptiveGreedy,
    "pipage": Pipage,
    "optimal-nonadaptive": OptimalNonadaptive,
    "approximate-greedy": ApproximateGreedy,
    "adaptive-greedy": AdaptiveGreedy,
    "tuned-rule": TunedRule,
    "relaxation": Relaxation,
    "rollout": Rollout,
    "planner": Planner,
    "optimal-adaptive": OptimalAdaptive,
}
