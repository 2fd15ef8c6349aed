"""Baselines, exact solvers, bounds, agents and evaluation for the environments of `sspm_gym`."""

from typing import TYPE_CHECKING

from sspm_gym.utils.lazy import exports

if TYPE_CHECKING:
    from sspm_baselines.advice.next_pick import advise
    from sspm_baselines.advice.recommendation import recommend
    from sspm_baselines.agents.agent import Agent, load_agent
    from sspm_baselines.agents.training import train
    from sspm_baselines.agents.with_sb3 import equivariant_policy, make_vec_env
    from sspm_baselines.bench.run import benchmark
    from sspm_baselines.bounds.closures import f_plus, f_plus_bound, f_star
    from sspm_baselines.bounds.upper import upper_bound
    from sspm_baselines.evaluation.comparison import compare
    from sspm_baselines.evaluation.entrants import plan
    from sspm_baselines.evaluation.offline import export_minari
    from sspm_baselines.exact.optimum import optimal_action_values
    from sspm_baselines.expectation.estimate import Estimate
    from sspm_baselines.expectation.multilinear import expected_value, multilinear, multilinear_gradient
    from sspm_baselines.policies.base import Policy
    from sspm_baselines.policies.pipage import pipage_round

__all__ = [
    "Agent",
    "Estimate",
    "Policy",
    "advise",
    "benchmark",
    "compare",
    "equivariant_policy",
    "expected_value",
    "export_minari",
    "f_plus",
    "f_plus_bound",
    "f_star",
    "load_agent",
    "make_vec_env",
    "multilinear",
    "multilinear_gradient",
    "optimal_action_values",
    "pipage_round",
    "plan",
    "recommend",
    "train",
    "upper_bound",
]

__getattr__ = exports(
    __name__,
    {
        "agents.agent": "Agent load_agent",
        "agents.training": "train",
        "agents.with_sb3": "equivariant_policy make_vec_env",
        "bench.run": "benchmark",
        "bounds.closures": "f_plus f_plus_bound f_star",
        "expectation.estimate": "Estimate",
        "expectation.multilinear": "expected_value multilinear multilinear_gradient",
        "advice.next_pick": "advise",
        "advice.recommendation": "recommend",
        "evaluation.comparison": "compare",
        "evaluation.entrants": "plan",
        "evaluation.offline": "export_minari",
        "bounds.upper": "upper_bound",
        "exact.optimum": "optimal_action_values",
        "policies.pipage": "pipage_round",
        "policies.base": "Policy",
    },
)


def __dir__() -> list[str]:
    return __all__
