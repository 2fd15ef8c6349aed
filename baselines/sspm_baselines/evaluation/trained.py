"""A newly trained agent beside the baselines."""

from sspm_baselines.agents.agent import Agent
from sspm_baselines.evaluation.comparison import compare
from sspm_baselines.evaluation.results import Comparison
from sspm_baselines.utils.sources import Resolved


def compare_trained(target: Resolved, agent: Agent) -> Comparison:
    """The agent and the default baselines, exactly where that is quick, and else on fresh draws."""
    source = target.source
    example, table = source.problem, source.problem.table
    small = example.n_items <= 128 and table.values.shape[1] ** min(example.turns, 64) <= 2**12
    exact = small and not (
        source.varies or table.continuous or example.actual.table.continuous or example.objective.sampled
    )
    episodes = 500 if source.varies or example.n_items > 128 else 2000
    return compare(target, {"default": "default", "agent": agent}, episodes, exact=exact, progress=True)
