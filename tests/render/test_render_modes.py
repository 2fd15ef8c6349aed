import subprocess
import sys
import time

import gymnasium
import matplotlib
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from matplotlib import pyplot
from matplotlib.backend_bases import CloseEvent
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from scipy import sparse

import sspm_gym
from sspm_gym import Bernoulli, Problem
from sspm_gym.registry import FAMILIES
from sspm_gym.render import Viewer
from sspm_gym.render.canvas import FAILED, WORKED
from sspm_gym.render.fonts import drawable
from sspm_gym.render.scene import Scene

IDS = [id for id in FAMILIES if id != "SSPM/Problem-v0"]
LABELS = ["$\\frac$", "東京 \U0010fff0", "\x1b[31m\n", "long " * 50]
SQUARE = [[0, 0], [1, 0], [0, 1], [1, 1]]
strict = pytest.mark.filterwarnings("error", "ignore:.*plays a TEST instance")


def coins(objective, budget=3, n=None, **details):
    return Problem([Bernoulli(0.5)] * (n or objective.n_items), objective, budget, **details)


def cover():
    return sspm_gym.Coverage([1, 2, 0], [[0], [0, 1], [2], []])


def chain():
    return sspm_gym.Influence(4, [[0, 1, 1], [1, 2, 1], [2, 2, 1]], samples=64)


def large_graph(rng):
    edges = np.column_stack([rng.integers(5000, size=(15_000, 2)), np.full(15_000, 0.2)])
    return coins(sspm_gym.Influence(5000, edges, samples=20_000))


def large_map(rng):
    places = rng.random((12_000, 2))
    objective = sspm_gym.Coverage(np.ones(12_000), sparse.eye_array(12_000))
    return coins(objective, coordinates=places, element_coordinates=places)


PROBLEMS = {
    "labelled grid": lambda _: coins(cover(), items=LABELS, elements=LABELS[:3], name=LABELS[0] + LABELS[2]),
    "map without elements": lambda _: coins(cover(), items=LABELS, coordinates=SQUARE),
    "map of one spot": lambda _: coins(cover(), coordinates=[[1, 1]] * 4, element_coordinates=[[1, 1]] * 3),
    "graph with copies": lambda _: coins(chain(), items=LABELS, copies=[1, 1, 3, 1]),
    "graph on a map": lambda _: coins(chain(), coordinates=SQUARE, copies=[1, 1, 1, 2]),
    "graph with no arc": lambda _: coins(sspm_gym.Influence(2, [], samples=8)),
    "random sets": lambda _: coins(sspm_gym.RandomSets([1, 1], [[[0]], [[0], [1]], [[]]])),
    "sensors": lambda _: coins(sspm_gym.InformationGain(np.diag([1, 2, 0]), 1)),
    "callable": lambda _: coins(lambda x: 5 + x.sum(), n=4, items=LABELS),
    "callable on a map": lambda _: coins(np.sum, n=4, coordinates=SQUARE),
    "large cover": lambda rng: coins(sspm_gym.Coverage(np.ones(200), sparse.csr_array(rng.random((1000, 200)) < 0.02))),
    "large graph": large_graph,
    "large map": large_map,
    "27,000 items": lambda _: gymnasium.make("SSPM/TightGap-v0", m=30).unwrapped.problem,
}


def shows(frame, colour):
    """Whether the view itself, not the list or the legend, holds the colour."""
    return (abs(frame[70:595, :685] / 255 - to_rgb(colour)).max(axis=2) < 0.02).any()


@strict
@pytest.mark.parametrize("id", IDS)
def test_every_id_follows_its_episodes(id):
    text, image = (gymnasium.make(id, render_mode=mode) for mode in ("ansi", "rgb_array"))
    text.reset(seed=0), image.reset(seed=0)
    first = image.render()
    for item in range(3):
        value = text.step(item)[4]["value"]
        image.step(item)
    last, budget = image.render(), text.unwrapped.problem.turns
    assert (last.shape, last.dtype) == (first.shape, np.uint8) == ((640, 960, 3), np.uint8)
    assert not shows(first, WORKED) and not shows(first, FAILED)
    assert shows(last, WORKED) or shows(last, FAILED)
    title = text.render().splitlines()[0]
    problem = text.unwrapped.problem
    spent = problem.prices @ text.unwrapped.state().selected[0]
    assert f"value {value:.4g}" in title
    assert problem.budget is None or f"picks left {budget - 3:,} of {budget:,}" in title
    assert problem.funds is None or f"funds left {problem.funds - spent:.4g} of {problem.funds:.4g}" in title
    assert problem.target is None or f"of target {problem.target:.4g}  |  spent {spent:.4g}" in title


@strict
@pytest.mark.parametrize("name", PROBLEMS)
def test_every_kind_of_problem_shows_picks_and_failures(name):
    problem = PROBLEMS[name](np.random.default_rng(0))
    episode = np.array([0, problem.n_items - 1]), np.array([1.0, 0.0]), 1
    frame, text = (Viewer(mode, 2).draw(problem, *episode) for mode in ("rgb_array", "ansi"))
    assert shows(frame, WORKED)
    assert shows(frame, FAILED) or name == "map of one spot"
    assert "1 worked, 1 failed" in text and "\x1b" not in text
    assert len(text.splitlines()) < 50 and max(map(len, text.splitlines())) < 130
    assert not shows(Viewer("rgb_array", 2).draw(problem, [], [], 3), WORKED)


def test_the_text_grid():
    text = Viewer("ansi", 2).draw(coins(cover(), items="abcd"), [1, 0], [0, 1], 1)
    assert text.splitlines()[2:7] == ["O #.. a", "X ##. b", "  ... c", "  ... d", "= #.. covered"]
    assert text.endswith("1. b: failed\n   2. a: +1\n")


def test_levels_mean_what_the_legend_says():
    def levels(problem, picks, outcomes):
        return Scene(problem, picks, outcomes, 0).levels

    assert levels(coins(cover()), [1], [0.5]) == pytest.approx([0.5, 0.5, 0])
    assert levels(coins(chain(), copies=[2, 1, 1, 1]), [2], [1]) == pytest.approx([0, 1, 1, 0])
    assert levels(coins(sspm_gym.RandomSets([3, 4], [[[0], [1]]])), [0], [0.5]) == pytest.approx([1, 0])
    sensors = coins(sspm_gym.InformationGain([[2, 1], [1, 4]], noise=0.5))
    assert levels(sensors, [0], [1]) == pytest.approx([2**2 / 2.5 / 2, 1**2 / 2.5 / 4])


def test_a_new_instance_is_drawn_anew():
    env = gymnasium.make("SSPM/Influence-v0", instance_seed=None, observation="full", render_mode="rgb_array")
    env.reset(seed=0)
    first = env.render()
    env.reset()
    assert not np.array_equal(env.render(), first)
    assert np.array_equal(env.render(), Viewer("rgb_array", 2).draw(env.unwrapped.problem, [], [], 5))


def test_characters_that_no_font_has_are_spelled_out():
    assert drawable("é \U0010fff0\x1b") == "é \\U0010fff0\\x1b"


def test_record_video(tmp_path):
    moviepy = pytest.importorskip("moviepy")
    env = gymnasium.wrappers.RecordVideo(gymnasium.make(IDS[3], render_mode="rgb_array"), str(tmp_path / "out"))
    env.reset(seed=0)
    for item in range(4):
        env.step(item)
    env.close()
    (path,) = (tmp_path / "out").glob("*.mp4")
    with moviepy.VideoFileClip(path) as clip:
        assert (list(clip.size), clip.duration) == ([960, 640], pytest.approx(5 / 2))


@strict
def test_gymnasiums_check_of_every_mode_leaves_matplotlib_as_it_was():
    figures, settings = pyplot.get_fignums(), matplotlib.rcParams.copy()
    check_env(gymnasium.make("SSPM/DecoyCover-v0").unwrapped)
    assert (pyplot.get_fignums(), matplotlib.rcParams.copy()) == (figures, settings)


@strict
def test_with_no_display_a_window_does_not_wait():
    viewer, start = Viewer("human", fps=1 / 60), time.monotonic()
    assert viewer.draw(coins(cover()), [0], [1], 2) is None
    assert time.monotonic() - start < 30


def test_a_window_shows_frames_until_the_user_closes_it(monkeypatch):
    shown, pauses = [], []
    monkeypatch.setattr(FigureCanvasAgg, "required_interactive_framework", "headless")
    monkeypatch.setattr(FigureCanvasAgg, "start_event_loop", lambda _, pause: pauses.append(pause))
    monkeypatch.setattr(Figure, "show", lambda figure: shown.append(figure))
    viewer, problem = Viewer("human", 4), coins(cover())
    viewer.draw(problem, [], [], 3)
    viewer.draw(problem, [0], [1], 2)
    (figure,) = shown
    assert shows(figure.axes[0].images[0].get_array(), WORKED)
    figure.canvas.callbacks.process("close_event", CloseEvent("close_event", figure.canvas))
    viewer.draw(problem, [0, 1], [1, 1], 1)
    viewer.close()
    assert pauses == [0.25, 0.25]
    assert not pyplot.fignum_exists(figure.number)


def test_each_mode_imports_only_what_it_needs():
    script = """
import sys, gymnasium
for mode, unwanted in ("ansi", "matplotlib"), ("rgb_array", "matplotlib.pyplot"):
    env = gymnasium.make("sspm_gym:SSPM/Influence-v0", render_mode=mode)
    env.reset()
    env.render()
    print(unwanted in sys.modules)
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).split() == ["False", "False"]
