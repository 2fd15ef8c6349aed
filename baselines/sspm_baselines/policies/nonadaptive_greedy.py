"""The greedy set of Corollary 5."""

from dataclasses import dataclass

from sspm_baselines.exact.sure_episode import sure_episode
from sspm_baselines.expectation.installed import free_items
from sspm_baselines.expectation.set_values import empty_set
from sspm_baselines.greedy.greedy_set import grown
from sspm_baselines.greedy.screening import screened_greedy, screening_suits
from sspm_baselines.greedy.seeds import greedy_seeds, seeds_suit
from sspm_baselines.policies.adaptive_greedy import AdaptiveGreedy, best_single, check_single
from sspm_baselines.policies.runner import NO_KEYS
from sspm_baselines.policies.set_policy import SetPolicy
from sspm_baselines.utils.ties import rounded
from sspm_gym.engine.state import State
from sspm_gym.problem.problem import Problem
from sspm_gym.problem.remainder import RemainingCapacity
from sspm_gym.problem.traits import FIXED_SETS, PAPER
from sspm_gym.utils import checks


@dataclass
class NonadaptiveGreedy(SetPolicy):
    """Grows a fixed set by the largest rise in its expected value, under funds for each unit of cost.

    In the paper's model it reaches 1 − 1/e of the best set, and (1 − 1/e)² of the best adaptive policy. Where
    E f has no closed form, gains are exact up to `samples` outcome vectors and sampled beyond.

    single: under funds, also grow a set from the best single item, and keep the better of the two.
    """

    samples: int = 1024
    seed: int = 0
    single: bool = False

    def __post_init__(self) -> None:
        checks.integer("samples", self.samples, 1, 10**6)
        checks.integer("seed", self.seed)
        check_single(self.single)

    def choose(self, problem: Problem) -> list[int]:
        if seeds_suit(problem) and (seeds := greedy_seeds(problem)):
            return seeds
        if problem.table.sure and (problem.traits >= PAPER or not problem.traits >= FIXED_SETS):
            # With nothing to learn the two greedy policies agree, and the adaptive one is compiled.
            screened = problem.traits >= PAPER and screening_suits(problem)
            act = screened_greedy(problem) if screened else AdaptiveGreedy().begin(problem, NO_KEYS)
            return sure_episode(problem, act)
        stack, room, items = problem.instances, RemainingCapacity.of(problem), free_items(problem)
        fitting = max(16, 2**25 // (stack.memory_size + stack.posterior.belief_size()))
        empty = empty_set(problem, min(self.samples, fitting), self.seed)
        starts: list[list[int]] = [[]]
        if self.single and problem.funds is not None:
            starts.append([int(best_single(State(problem))[0])])
        return max((grown(room, empty, items, first) for first in starts), key=lambda found: rounded(found[1]))[0]
