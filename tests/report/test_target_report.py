"""What a comparison and its report say under a target and under funds."""

import re

import pytest

from sspm_baselines import compare
from sspm_gym import Bernoulli, Coverage, Diagnosis, Influence, Partition, Problem, RandomSets, Scenarios, Uniform
from sspm_gym.problem.overrides import read_target
from sspm_gym.problem.reach import doubt_of_target

# Either item is enough. Both fail in a quarter of the episodes, and trying the cheap one first costs 1 + 4 / 2.
AIMED = Problem([Bernoulli(0.5)] * 2, Coverage([1], [[0], [0]]), items=["cheap", "dear"], costs=[1, 4], target=1)


def report(problem, folder):
    compare(problem, ["optimal-adaptive"], episodes=20, exact=True).write_report(folder / "report.html")
    return " ".join(re.sub(r"<[^>]*>", " ", (folder / "report.html").read_text(encoding="utf-8")).split())


def test_the_share_of_episodes_that_reach_the_target():
    result = compare(AIMED, ["adaptive-greedy"], episodes=2000)
    reached = result.to_dict()["policies"]["adaptive-greedy"]["reached"]
    assert reached == pytest.approx(0.75, abs=0.03)
    assert f"{reached:.1%}" in str(result) and "cannot always be reached" in str(result)
    sure = compare(AIMED.replace(outcomes=[Bernoulli(0.5), Bernoulli(1)]), ["adaptive-greedy"], episodes=20)
    assert sure["adaptive-greedy"].reached == 1 and not sure.notes


ONE, NARROW = Coverage([1], [[0]]), [Uniform(0.5, 0.8)]
TESTS, SETS = Scenarios([[0.5], [1], [1]]), RandomSets([1, 2], [[[1], [0]]])


@pytest.mark.parametrize(
    ("problem", "doubt"),
    [
        (Problem(NARROW, ONE, target=0.5), None),
        (Problem(NARROW, ONE, target=0.6), "cannot always"),
        (Problem(NARROW, ONE, target=0.9), "never be reached, since all items together give 0.8"),
        (Problem(TESTS, Diagnosis([0, 1, 1]), target=1), None),
        (Problem(TESTS, Diagnosis([0, 1, 2]), target=1), "in 2 of the 3 scenarios"),
        (Problem(Scenarios([[1]] * 2001 + [[0.5]]), ONE, target=0.5), None),
        (Problem([Bernoulli(1)], SETS, target=1), None),
        (Problem([Bernoulli(1)], SETS, target=2), "cannot always"),
        (Problem([Bernoulli(1), Bernoulli(0)], Influence(2, [[0, 1, 0.5]]), target=2, observe="cascade"), "cannot"),
    ],
)
def test_a_target_is_doubted_where_it_can_be_missed(problem, doubt):
    assert [doubt in note for note in doubt_of_target(problem)] == ([True] if doubt else [])


def test_all_means_the_most_that_each_item_can_show():
    assert read_target(Problem(NARROW, ONE, 1), "all") == 0.8


def test_a_report_on_a_target_speaks_of_costs(tmp_path):
    text = report(AIMED, tmp_path)
    assert "lower bound on any policy's expected cost is 3.0000" in text
    assert text.count("end with a cost of 5.0000") == 2 and text.count("short of the target") == 1
    assert "−" not in text


def test_a_report_says_that_outcomes_depend_and_groups_limit(tmp_path):
    together = {"outcomes": Scenarios([[1, 0], [0, 1]]), "constraint": Partition([0, 0], [1], "successes")}
    text = report(AIMED.replace(target=None, budget=2, **together), tmp_path)
    assert "limit on its successes. The outcomes come together" in text


def test_a_tree_under_funds_says_what_was_spent(tmp_path):
    text = report(AIMED.replace(target=None, funds=3), tmp_path)
    assert "pick cheap for 1" in text and text.count("having spent 1") == 2 and "reach the target" not in text
