import pytest
from matplotlib.colors import to_rgb
from matplotlib.image import imread

from browser import measured
from report_samples import AWKWARD
from sspm_baselines.bench.cells import Result
from sspm_baselines.bench.ranked import RankedSuite
from sspm_baselines.bench.suite import Outcome
from sspm_baselines.report import ranking, write_headline, write_report
from sspm_gym.utils.text import printable

pytestmark = pytest.mark.filterwarnings("error")
LAYOUT = """page => ({
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    first: page.querySelector('h1 ~ *').textContent,
    scripts: page.scripts.length,
    plots: [...page.querySelectorAll('svg')].map(plot => plot.getBoundingClientRect().width),
    rows: [...page.querySelectorAll('#ranking tbody tr')].map(row => ({
        name: row.querySelector('bdi').textContent,
        rank: row.cells[1].textContent,
        score: row.cells[2].firstChild.textContent,
        right: row.cells[2].getBoundingClientRect().right,
        bottom: row.getBoundingClientRect().bottom,
    })),
})"""


@pytest.fixture(scope="module")
def document():
    """Made-up entries with known scores. The best one skips the second task."""
    levels, outcomes = dict(zip(["adaptive-greedy", *AWKWARD], [0, -3, 0.5, 0.25, 0.9], strict=True)), {}
    for task in ("HardCover-small", "Prospecting-large"):
        played = {
            name: [[Result(values=[10.0 + level] * 16, seconds=10.0**level, decisions=1000)]]
            for name, level in levels.items()
        }
        played |= {AWKWARD[3]: [[Result(skipped=AWKWARD[0])]]} if outcomes else {}
        outcomes[task] = Outcome([Result(values=[11.0] * 16)], played["adaptive-greedy"][0], played)
    return {"suite": "v2"} | RankedSuite("v2").score(outcomes, 16)


def test_the_report_opens_with_the_ranking_on_a_phone_and_on_a_laptop(document, tmp_path):
    write_report(document, tmp_path / "report.html")
    names = [printable(name) for name in (AWKWARD[1], AWKWARD[2], "adaptive-greedy", AWKWARD[0], AWKWARD[3])]
    expected = list(zip(names, "1234–", ["0.50", "0.25", "0.00", "−3.00", "0.90"], strict=True))
    screens = [(375, 667), (1280, 720)]
    for (width, height), page in zip(screens, measured(tmp_path / "report.html", screens, LAYOUT), strict=True):
        assert (page["first"], page["overflow"], page["scripts"]) == ("Ranking", 0, 0)
        assert [(row["name"], row["rank"], row["score"]) for row in page["rows"]] == expected
        assert all(row["right"] <= width and row["bottom"] <= height for row in page["rows"])
        assert len(page["plots"]) == 3 and min(page["plots"]) > 300


def test_the_headline_shows_each_entry_below_its_legend(document, tmp_path):
    write_headline(document, tmp_path / "headline.png")
    image = imread(tmp_path / "headline.png")[:, :, :3]
    for look in ranking.looks(document).values():
        assert (abs(image[len(image) // 8 :] - to_rgb(look.colour)).max(axis=2) < 0.01).sum() > 30
