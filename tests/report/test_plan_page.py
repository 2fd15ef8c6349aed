"""The pages of a plan and of a diagnosis in a real browser."""

import pandas as pd

import sspm_baselines as sb
import sspm_gym
from browser import measured

LONG = "Llanfairpwllgwyngyllgogerychwyrndrobwllllantysiliogogogoch"
LAYOUT = """page => ({
    spill: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    text: page.body.innerText,
    drawn: [...page.querySelectorAll('svg text')].map(each => each.textContent),
})"""


def on_a_phone(problem, folder):
    sb.recommend(problem).write_report(path := folder / "plan.html")
    return measured(path, [(340, 700)], LAYOUT)[0]


def test_a_plan_fits_a_phone_and_draws_labels_as_they_are(tmp_path):
    sites = {"site": ["東京", "$a$ <b>", LONG], "x": [0, 5, 9], "y": [0, 5, 1], "demand": [9e9, 7e9, 5e9]}
    page = on_a_phone(sspm_gym.read_sites(pd.DataFrame(sites), radius=1, funds=3e6, cost=1e6, success=0.7), tmp_path)
    assert page["spill"] == 0
    assert {"東京", "$a$ <b>"} <= set(page["drawn"])
    assert "14,700,000,000" in page["text"] and "All the sites together" in page["text"]


def test_a_long_plan_is_summed_up_and_points_to_the_cheaper_way(tmp_path):
    problem = sspm_gym.Problem([sspm_gym.Bernoulli(0.2)] * 60, sspm_gym.Coverage([1], [[0]] * 60), target=1)
    text = " ".join(on_a_phone(problem, tmp_path)["text"].split())
    assert "Pick the 60 items below" in text and "20 more" in text
    assert (
        "problem Pick one at a time, and stop at the target. Start with item 0" in text
        and "comes to 5.00 picks" in text
    )
