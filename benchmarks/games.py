"""Large tables of tests: `compare` with the planner on Wordle and on Bulls and Cows, building the problem included."""

import runpy
from pathlib import Path

import sspm_baselines
from common import DATA, Line, in_new_process, skipped, timed

EXAMPLES = Path(__file__).parents[1] / "examples"


def total(name, *files):
    def work():
        lists = (Path(file).read_text(encoding="utf-8").split() for file in files)
        problem = runpy.run_path(str(EXAMPLES / f"{name}.py"))[name](*lists)
        return -sspm_baselines.compare(problem, ["planner"], exact=True)["planner"].mean * problem.objective.n_elements

    return timed(work)


def line(work, arguments, best, most_guesses, most_seconds, most_memory=float("inf")):
    (seconds, guesses), memory = in_new_process("games", "total", *arguments)
    met = round(guesses) <= most_guesses and seconds <= most_seconds and memory <= most_memory
    target = f"at most {most_guesses:,} guesses, within {most_seconds} s"
    figure = f"{seconds:.1f} s, {memory:,.0f} MB"
    return Line(work, f"{guesses:,.0f} guesses", f"the optimum: {best:,}", figure, target, met)


def lines():
    lists = [str(DATA / f"wordle-{name}.txt") for name in ("answers", "guesses")]
    if all(Path(each).exists() for each in lists):
        yield line("planner on Wordle", ("wordle", *lists), 7920, 7920, 30, 1000)
    else:
        yield skipped("planner on Wordle", "the lists of words are absent")
    yield line("planner on Bulls and Cows", ("bulls_and_cows",), 26_274, 26_300, 60)
