"""A user's outcome model and constraint, on public names alone, against a brute force over ordered histories."""

import functools
import pickle

import gymnasium
import numpy as np
import pytest

import sspm_baselines
import sspm_gym

N = 6
RING = np.roll(np.eye(N), 1, axis=1) + np.roll(np.eye(N), -1, axis=1)
STAR = np.array([[(i == 2) != (j == 2) or {i, j} == {0, 5} for j in range(N)] for i in range(N)], float)
SETS, WEIGHTS = [[0, 1], [1, 2], [], [3, 4], [4, 5, 0], [6]], [3, 1, 2, 2, 1, 2.5, 4]
CHANCES = [0.9, 0.5, 0.7, 0.4, 0.6, 0.3]


class Contagion(sspm_gym.OutcomeModel):
    n_items = N

    def chances(self, seen):
        works = (1 + (seen == 1) @ STAR) / (2 + ~np.isnan(seen) @ STAR)
        return np.stack([1 - works, works], axis=2)


class Apart(sspm_gym.Constraint):
    def allowed(self, selected, seen):
        return selected @ RING == 0


class Prerequisite(sspm_gym.Constraint):
    """Items 4 and 5 need item 2, which gains nothing, to be picked first."""

    def allowed(self, selected, seen):
        return (np.arange(N) < 4) | selected[:, [2]]


class AfterAFailure(sspm_gym.Constraint):
    """Items 3 to 5 are allowed only once some item has failed."""

    def allowed(self, selected, seen):
        return (np.arange(N) < 3) | (seen == 0).any(axis=1, keepdims=True)


def problem_of(model, constraint, **arguments):
    outcomes = Contagion() if model else [sspm_gym.Bernoulli(p) for p in CHANCES]
    objective = sspm_gym.Coverage(sets=SETS, weights=WEIGHTS)
    constraints = [constraint()] if constraint else []
    return sspm_gym.Problem(outcomes, objective, **{"budget": 3, "constraints": constraints} | arguments)


class Brute:
    """`seen` is a tuple of (item, outcome) pairs and `pending` a tuple of items, both in the order of the picks."""

    def __init__(self, model, constraint, budget=3, round_size=1, installed=()):
        self.model, self.constraint, self.budget = model, constraint and constraint(), budget
        self.round_size, self.start = round_size, tuple(installed)
        self.play = functools.cache(self._play)

    def row(self, seen):
        return np.array([[dict(seen).get(item, np.nan) for item in range(N)]])

    def value(self, seen):
        return sum(WEIGHTS[element] for element in {each for item, x in seen if x for each in SETS[item]})

    def allowed(self, seen, pending=()):
        picks = [*dict(seen[len(self.start) :]), *pending]
        selected = np.isin(np.arange(N), picks)[None]
        fits = self.constraint.allowed(selected, self.row(seen))[0] if self.constraint else [True] * N
        return [i for i in range(N) if fits[i] and i not in [*dict(seen), *pending] and len(picks) != self.budget]

    def ways(self, seen, pending):
        if not pending:
            return [(seen, 1.0)]
        p = Contagion().chances(self.row(seen))[0, pending[0], 1] if self.model else CHANCES[pending[0]]
        steps = [((*seen, (pending[0], x)), chance) for x, chance in [(0, 1 - p), (1, p)]]
        return [(end, chance * rest) for after, chance in steps for end, rest in self.ways(after, pending[1:])]

    def _play(self, rule, seen, pending=()):
        items = self.allowed(seen, pending)
        if pending and (len(pending) == self.round_size or not items):
            return sum(p * self.play(rule, after) for after, p in self.ways(seen, pending))
        if not items:
            return self.value(seen)
        if rule == "adaptive-greedy":
            means = [sum(p * self.value(after) for after, p in self.ways(seen, (*pending, i))) for i in items]
            items = [items[np.argmax(np.round(means, 10))]]
        values = [self.play(rule, seen, (*pending, item)) for item in items]
        return np.mean(values) if rule == "random" else max(values)


PARTS = [(True, None), (False, Apart), (True, Apart), (False, Prerequisite), (False, AfterAFailure)]


@pytest.mark.parametrize(("model", "constraint"), PARTS)
@pytest.mark.parametrize("arguments", [{}, {"round_size": 2}, {"installed": [(1, 0)], "budget": 4}], ids=str)
def test_exact_values_equal_brute_force_and_no_bound_is_below_them(model, constraint, arguments):
    problem, brute = problem_of(model, constraint, **arguments), Brute(model, constraint, **arguments)
    rules = ["random", "adaptive-greedy", "optimal-adaptive"]
    result = sspm_baselines.compare(problem, rules, exact=True)
    for rule in rules:
        assert result[rule].mean == pytest.approx(brute.play(rule, brute.start), abs=1e-9), rule
    best = brute.play("optimal-adaptive", brute.start)
    for bound in bounds_of(problem):
        assert bound.value >= best - 1e-9, bound


def bounds_of(problem):
    from sspm_baselines.bounds.bound import Effort
    from sspm_baselines.bounds.upper import METHODS

    found = [method.find(problem, Effort(0, 1e7)) for method in METHODS if method.needs <= problem.traits]
    return [sspm_baselines.upper_bound(problem), *filter(None, found)]


@pytest.mark.parametrize(("model", "constraint"), PARTS)
def test_the_six_policies_waste_no_turn_and_sample_their_exact_values(model, constraint):
    problem, best = problem_of(model, constraint), Brute(model, constraint).play("optimal-adaptive", ())
    names = ["random", "adaptive-greedy", "rollout", "planner", "learned", "optimal-adaptive"]
    exact, sampled = (sspm_baselines.compare(problem, names, episodes=400, exact=each) for each in (True, False))
    assert not [note for note in sampled.notes if "wast" in note]
    for name in names:
        assert exact[name].mean <= best + 1e-9
        assert sampled[name].returns.mean() == pytest.approx(exact[name].mean, abs=0.6), name
    assert exact["planner"].mean == pytest.approx(best)


@pytest.mark.parametrize(("model", "constraint"), PARTS)
def test_both_environments_mask_what_the_constraint_bars(model, constraint):
    problem, brute, rng = problem_of(model, constraint), Brute(model, constraint), np.random.default_rng(0)
    single = gymnasium.make("SSPM/Problem-v0", problem=pickle.loads(pickle.dumps(problem)), strict=True)
    vector = gymnasium.make_vec("SSPM/Problem-v0", 1, problem=problem, strict=True)
    for env, row in (single, ...), (vector, 0):
        for seed in range(10):
            (_, info), seen, over = env.reset(seed=seed), (), False
            while not over:
                assert np.flatnonzero(info["action_mask"][row]).tolist() == brute.allowed(seen)
                item = rng.choice(brute.allowed(seen))
                observation, _, over, _, info = env.step(item if env is single else [item])
                seen = (*seen, (item, observation["outcomes"][row][item]))
            assert not brute.allowed(seen)
            assert info["value"] == pytest.approx(brute.value(seen))


def test_branches_lists_every_way_that_a_turn_can_go():
    state = sspm_gym.State(problem_of(True, Apart), seen={2: 1.0}).repeat(2)
    children, parents, chances = state.branches([0, 4])
    assert parents.tolist() == [0, 0, 1, 1]
    assert chances == pytest.approx([1 / 3, 2 / 3] * 2)
    assert children.value.tolist() == [0, 4, 0, 6.5]
    assert [np.flatnonzero(mask).tolist() for mask in children.mask] == [[4], [4], [0], [0]]
    assert state.selected.sum() == 2


def test_each_instance_of_a_generator_keeps_its_own_constraint():
    sspm_gym.register("OwnConstraints-v0", lambda rng: problem_of(False, [Prerequisite, None][rng.integers(2)]))
    envs = gymnasium.make_vec("OwnConstraints-v0", 16, instance_seed=None, observation="features")
    masks, state = envs.reset(seed=0)[1]["action_mask"], envs.unwrapped.state()
    assert masks.sum(axis=1).tolist() == [4 if row.problem.constraints else N for row in state]
    assert len(set(masks.sum(axis=1))) == 2


def test_mistakes_are_named(tmp_path):
    class OneRow(sspm_gym.Constraint):
        def allowed(self, selected, seen):
            return np.ones(N, bool)

    problem = problem_of(False, Apart)
    for attempt, cause in [
        (lambda: problem_of(False, OneRow), r"OneRow.allowed must return an array of bool with the shape \(1, 6\)"),
        (lambda: problem.replace(constraints=[Apart]), "must be an instance of sspm_gym.Constraint"),
        (lambda: problem.replace(constraints=Apart()), "must be a list"),
        (lambda: problem.replace(budget=None, target=3), "does not go with constraints"),
        (lambda: sspm_gym.State(problem, {0: 1, 1: 0}), "the constraint Apart does not allow it"),
        (lambda: sspm_gym.save_problem(problem, tmp_path / "p.json"), "cannot be saved"),
        (lambda: sspm_baselines.plan(problem, "pipage"), "set matroid = True"),
    ]:
        with pytest.raises(sspm_gym.InputError, match=cause):
            attempt()
