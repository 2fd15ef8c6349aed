from html.parser import HTMLParser

import matplotlib
import numpy as np
import pytest
from matplotlib.colors import to_rgb
from matplotlib.image import imread

from browser import loaded
from report_samples import AWKWARD, USUAL, bench_document, compare_document, full_tree
from sspm_baselines.report import formats, write_headline, write_report
from sspm_baselines.report.scores import entry_looks, looks_of
from sspm_gym import InputError
from sspm_gym.utils.text import printable

pytestmark = pytest.mark.filterwarnings("error")


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.attributes, self.words, self.drawn = [], [], [], []
        self.depth, self.summary_depths = 0, []
        self.feed(html)
        self.text = " ".join(" ".join(self.words).split())

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes += attributes
        self.depth += tag == "details"
        if tag == "summary":
            self.summary_depths.append(self.depth)

    def handle_endtag(self, tag):
        self.depth -= tag == "details"

    def handle_data(self, data):
        (self.drawn if self.lasttag == "text" else self.words).append(data)


@pytest.fixture
def report(tmp_path):
    def write(document):
        write_report(document, tmp_path / "report.html")
        return Page((tmp_path / "report.html").read_text(encoding="utf-8"))

    return write


def test_compare_says_what_each_number_is(report):
    page = report(compare_document(top=1e6))
    assert "random 500,000 490,000 to 510,000 sampled 5,000 50.0% −80,000 −85,000 to −75,000 100 ns" in page.text
    assert "pipage 550,000 exact 55.0%" in page.text
    assert "800,000 proved: 800,000 to 900,000 proved interval" in page.text
    assert "1,000,000 (linear relaxation)" in page.text
    assert "A note on random" in page.text
    assert {"expected value", "picks", "time for each decision (log scale)"} <= set(page.drawn)


def test_bench_has_an_overview_and_a_section_for_each_task(report):
    document = bench_document()
    page = report(document)
    assert (page.tags.count("section"), page.tags.count("svg")) == (2, 2 + 2 * 3)
    assert "Skipped learned : It cannot read this objective." in page.text
    for task in document["tasks"].values():
        for entry in task["entries"].values():
            assert f"{entry['iqm']:.1%}" in page.drawn
            assert page.text.count(f"{entry['iqm']:.1%} {100 * entry['ci95'][0]:.1f}–") == 2


@pytest.mark.parametrize("make", [compare_document, bench_document])
def test_users_text_stays_text_and_nothing_is_fetched(report, make):
    page = report(make(AWKWARD))
    assert not {"script", "img", "image", "iframe"} & set(page.tags)
    assert all(printable(name) in page.text for name in AWKWARD)
    assert AWKWARD[1] in page.drawn
    ids = [value for name, value in page.attributes if name == "id"]
    links = {value for name, value in page.attributes if name.endswith(("href", "src"))}
    assert len(ids) == len(set(ids))
    assert links <= {"data:,", *(f"#{each}" for each in ids)}


def test_plots_with_nothing_to_show_are_left_out(report):
    document = compare_document()
    document["policies"] = {"pipage": document["policies"]["pipage"] | {"mean": 0.0, "ci95": [0.0, 0.0]}}
    document |= {"tree": None, "notes": [], "upper_bound": {"value": 0.0, "method": "sum"}}
    page = report(document)
    assert page.tags.count("svg") == 1
    assert "details" not in page.tags
    assert "Sampled" not in page.text


def test_a_task_in_which_every_entry_was_skipped(report):
    document = bench_document()
    document["tasks"] = {"Empty": document["tasks"]["DecoyCover-large"] | {"entries": {}}}
    assert "Empty upper bound skipped" in report(document).text


def test_the_tree_nests_as_the_decisions_do(report):
    page = report(compare_document(USUAL[:1]) | {"tree": full_tree(3)})
    assert (page.summary_depths, page.depth) == ([1, 2, 3, 3, 2, 3, 3], 0)
    assert "pick site 3 expect 2.1000 if 1 (chance 0.7) pick site 2 expect 2.4000" in page.text
    assert page.text.count("end with") == 8


def test_a_chain_of_400_picks(report):
    tree = {"value": 1.0}
    for item in range(400):
        tree = {"value": 1.0, "item": item, "branches": [{"outcome": 1, "probability": 1, "next": tree}]}
    page = report(compare_document(USUAL[:1]) | {"tree": tree})
    assert (page.summary_depths, page.depth) == (list(range(1, 401)), 0)


def test_a_report_neither_reads_nor_changes_matplotlibs_settings(tmp_path):
    document = compare_document(USUAL[:1])
    write_report(document, tmp_path / "plain.html")
    with matplotlib.rc_context({"text.usetex": True, "axes.facecolor": "black"}):
        before = matplotlib.rcParams.copy()
        write_report(document, tmp_path / "styled.html")
        assert matplotlib.rcParams.copy() == before
    assert (tmp_path / "plain.html").read_bytes() == (tmp_path / "styled.html").read_bytes()


def test_the_headline_shows_each_entry_below_its_legend(tmp_path):
    document = bench_document([*AWKWARD, "learned"], ["DecoyCover", "東京 $x$"])
    write_headline(document, tmp_path / "headline.png")
    image = imread(tmp_path / "headline.png")[:, :, :3]
    assert image.shape[1] == 1800
    for look in entry_looks(document).values():
        assert (abs(image[len(image) // 4 :] - to_rgb(look.colour)).max(axis=2) < 0.01).sum() > 50


def test_the_headline_refuses_a_comparison(tmp_path):
    with pytest.raises(InputError, match="benchmark"):
        write_headline(compare_document(), tmp_path / "headline.png")
    assert not list(tmp_path.iterdir())


def test_many_entries_all_look_different():
    assert len(set(looks_of(map(str, range(56))).values())) == 56


def test_formats():
    assert [formats.amount(x, 10) for x in (7.79, -1e-9, None, np.nan)] == ["7.790", "0.000", "–", "–"]
    assert [formats.duration(x) for x in (9.999e-4, 2.5e-6, 1234.0)] == ["1 ms", "2.5 µs", "1,230 s"]


def test_chromium_loads_the_report(tmp_path):
    path = tmp_path / "report.html"
    write_report(compare_document(AWKWARD), path)
    page = Page(loaded(path))
    assert (page.tags.count("svg"), page.tags.count("details"), page.tags.count("script")) == (3, 15, 0)
    assert AWKWARD[0] in page.text
