"""Error bars and bounds on problems whose answer is known. benchmarks/calibration.py runs more seeds and sizes."""

import json

import gymnasium
import numpy as np
import pytest
from scipy import stats

import sspm_baselines as sb
import sspm_gym
from calibration_problems import CASES, GREEDY, calibrate, case, crowded_backups, passes
from sspm_baselines.bounds.bound import RISK, Bound
from sspm_baselines.bounds.margins import largest_mean
from sspm_baselines.evaluation.lookup import as_policy
from sspm_baselines.evaluation.sample import Sample
from sspm_baselines.evaluation.simulation import Trial
from sspm_baselines.evaluation.stopwatch import Stopwatch
from sspm_baselines.utils.progress import silent
from sspm_gym.envs.source import Source


@pytest.mark.parametrize("name", CASES)
def test_intervals_hold_the_truth_and_bounds_the_optimum(name):
    seeds = 4 if case(name).arguments else 12 if any(word in name for word in ("among", "tail", "hub")) else 40
    held, low = calibrate(name, 30, seeds)
    # Intervals that hold in 95% of seeds miss more often than this once in 100 runs.
    assert min(held.values()) >= 1 - stats.binom.isf(0.01, seeds, 0.05) / seeds, held
    assert low == 0


def test_a_rare_prize_counts_in_every_episode():
    result = sb.compare(case("rare prize").problem, [GREEDY, "random"], 10)
    assert result[GREEDY].ci95 == pytest.approx((11, 11))
    assert result[GREEDY].returns.tolist() == [1] * 10
    assert result["random"].mean < 11


def test_an_interval_allows_for_what_follows_a_rare_failure_and_not_much_more():
    score = sb.compare(case("near-sure item").problem, [GREEDY], 30)[GREEDY]
    assert score.returns.tolist() == [10_001] * 30
    assert 9960 < score.ci95[0] < 9999.999 < score.ci95[1] < 10_040


def test_an_interval_allows_for_a_rare_failure_in_a_long_episode_and_not_much_more():
    """The failure moves the mean by 1, and the picks that surround it by far less."""
    problem = case("near-sure item among 20").problem
    errors = [sb.compare(problem, [GREEDY], 30, seed)[GREEDY].stderr for seed in range(5)]
    assert 0.5 < min(errors) <= np.median(errors) < 10


def test_an_interval_allows_for_a_dear_last_resort_in_a_long_episode(monkeypatch):
    """17 parts get one near-sure try for 1. One more gets two tries, and then a sure mend for 100,000."""
    monkeypatch.setattr("sspm_baselines.evaluation.evaluator.upper_bound", lambda *_: Bound(0.0, "left out for speed"))
    outcomes = map(sspm_gym.Bernoulli, [*[0.99] * 17, 0.95, 0.95, 1])
    objective = sspm_gym.Coverage([1] * 18, [[part] for part in range(17)] + [[17]] * 3)
    problem = sspm_gym.Problem(outcomes, objective, costs=[*[1] * 19, 100_000], target=18)
    for seed in range(8):
        lower, upper = sb.compare(problem, [GREEDY], 30, seed)[GREEDY].ci95
        assert lower < -18.05 - 0.05**2 * 100_000 < upper


def test_a_very_long_episode_needs_no_importance_sampling_unless_one_pick_stands_out():
    def run(prize):
        asked, (problem, values, *_) = [], crowded_backups([0.995, 0.9], prize, 80, 0.5)

        class Counted(sb.Policy):
            def act(self, state, rng):
                asked.append(len(state))
                return state.gains().argmax(axis=1)

        lower, upper = sb.compare(problem, [Counted()], 20)["Counted"].ci95
        assert lower < values[GREEDY] < upper
        return sum(asked) > 20 * 80

    assert not run(prize=2.0) and run(prize=1e4)


@pytest.mark.parametrize("chance", [0, 0.005])
def test_a_long_episode_keeps_its_importance_sampling_where_a_rare_scenario_costs_many_picks(chance):
    """Each of 40 items works in half of 16 scenarios. In one more, which has this chance, all fail."""
    table = np.vstack([np.random.default_rng(0).random((16, 40)) < 0.5, np.zeros(40)])
    weights = np.append(np.full(16, (1 - chance) / 16), chance)
    outcomes = sspm_gym.Scenarios(table[weights > 0], weights[weights > 0])
    problem = sspm_gym.Problem(outcomes, sspm_gym.Coverage([1] * 40, [[item] for item in range(40)]), 40)
    trial = Trial.of(Source(problem), 0, 1000)
    assert (Sample(trial, as_policy(GREEDY), Stopwatch(), "", silent).scores.tilted is None) == (chance == 0)


def test_a_lead_allows_for_a_rare_branch_on_which_the_policies_part():
    """They agree unless item 0 fails. Then greedy takes the backup, worth 9,000, and the fixed set does not."""

    def stubborn(observation):
        return 2 if observation["selected"][0] else 0

    result = sb.compare(case("near-sure item").problem, [GREEDY, stubborn], 30).to_dict()["policies"]["stubborn"]
    lower, upper = result["vs_greedy"]["ci95"]
    assert -40 < lower < -0.001 * 8999 < upper < 40


def test_ordinary_intervals_are_as_narrow_as_the_spread_over_seeds():
    name, problem = "approximate-greedy:alpha=0.9", gymnasium.make("SSPM/MaxCover-v0").unwrapped.problem
    scores = [sb.compare(problem, [name], 200, seed)[name] for seed in range(60)]
    for estimates in ([(s.mean, s.stderr) for s in scores], [(s.vs_greedy.value, s.vs_greedy.stderr) for s in scores]):
        means, errors = np.array(estimates).T
        assert 0.75 < errors.mean() / means.std(ddof=1) < 1.3
    assert scores[0].stderr < 0.25 * stats.sem(scores[0].returns)


def test_a_few_rare_prizes_add_no_noise_through_the_fit():
    """About three episodes in 100 pick the good item. Their expected gains alone have an error of 85."""
    problem, values, *_ = passes([0.5] * 66, [10_000] + [1] * 65, 2)
    means = [sb.compare(problem, ["random"], 100, seed)["random"].mean for seed in range(40)]
    assert np.sqrt(np.mean((np.array(means) - values["random"]) ** 2)) < 1.3 * 85


def test_an_exact_lead_needs_no_greedy_in_the_list():
    problem, values, *_ = case("a chain of backups")
    lead = sb.compare(problem, ["random"], 2, exact=True)["random"].vs_greedy
    assert (lead.value, lead.stderr, lead.exact) == (pytest.approx(values["random"] - values[GREEDY]), 0, True)


def test_a_figure_for_changing_instances_is_not_called_a_bound_or_the_optimum(tmp_path):
    problem, _, optimum, arguments = case("changing long shots")
    result = sb.compare(problem, ["optimal-adaptive"], 30, env_kwargs=arguments)
    assert optimum < result.upper_bound.value < 1.1 * optimum
    assert result.to_dict()["upper_bound"]["proved"] is False
    result.write_report(tmp_path / "r.html")
    for shown in (str(result), (tmp_path / "r.html").read_text(encoding="utf-8")):
        assert "ceiling" in shown
        assert not any(words in shown.lower() for words in ("upper bound", "the optimum"))


@pytest.mark.parametrize(("seen", "samples"), [(0, 20), (1, 20), (3, 1000), (500, 1000), (19, 20)])
def test_the_margin_for_samples_covers_the_exact_binomial_limit(seen, samples):
    exact, found = stats.beta.isf(RISK, seen + 1, samples - seen), largest_mean(seen / samples, samples)
    assert exact - 1e-9 <= found <= seen / samples + 1.3 * (exact - seen / samples)


def test_the_influence_bound_holds_on_very_few_samples():
    """A hub reaches each of 39 others with chance 0.05, and some of these 40 samples show none of that."""
    edges = [[0, node, 0.05] for node in range(1, 40)]
    for seed in range(30):
        problem = sspm_gym.Problem([sspm_gym.Bernoulli(1)] * 40, sspm_gym.Influence(40, edges, 40, seed), 1)
        assert sb.upper_bound(problem).value >= 1 + 39 * 0.05


KINDS = "funds target installed successes rounds scenarios scenarios-target shared-chance shared-chance-rounds"


@pytest.mark.parametrize("name", KINDS.split())
def test_every_kind_of_problem_is_scored_as_brute_force_says(shared, name, tmp_path):
    path = shared / f"cases/v2/{name}.json"
    truth = json.loads((shared / "cases/v2/expected.json").read_text(encoding="utf-8"))[name][GREEDY]

    class Greedy(sb.Policy):
        deterministic = True

        def act(self, state, rng):
            return np.where(state.mask, (state.gains() / state.costs).round(9), -1).argmax(axis=1)

    sampled, exact = (sb.compare(path, [Greedy(), "random"], 400, exact=exact) for exact in (False, True))
    assert exact["Greedy"].mean == pytest.approx(truth)
    for policy, score in sampled.items():
        assert score.mean == pytest.approx(exact[policy].mean, abs=3.5 * score.stderr)
        assert score.vs_greedy.value == pytest.approx(
            exact[policy].mean - truth, abs=3.5 * score.vs_greedy.stderr + 1e-9
        )
        assert score.curve[-1] == pytest.approx(score.returns.mean())
    assert sspm_gym.load_problem(path).limits_in_words() in str(sampled).splitlines()[0]
    sampled.write_report(tmp_path / "r.html")
