"""Every command that writes: two runs at once, a run that is killed, and Ctrl-C."""

import io
import json
import multiprocessing
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import gymnasium
import minari
import pytest

import sspm_baselines as sb
import sspm_gym
from sspm_baselines import cli
from sspm_baselines.cli.options import Output
from sspm_baselines.utils import progress
from sspm_gym.utils import files

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")

SMALL = "SSPM/PaperCover-v0 --set n=2"
EXPORT = f"export {SMALL} --episodes 3 --dataset own/out-v0"
# Each command, the file that it writes, and a check that the file is whole.
WRITERS = {
    "import": ("import cover pairs.csv --budget 1 --out p.json", "p.json", sspm_gym.load_problem),
    "compare": (
        f"compare {SMALL} --policies random --episodes 5 --report r.html",
        "r.html",
        lambda path: path.read_text(encoding="utf-8").rstrip().endswith("</html>"),
    ),
    "train": (
        f"train {SMALL} --steps 1 --out run",
        "run/agent.json",
        lambda path: sb.load_agent(path.parent).card.steps,
    ),
    "bench": (
        "bench --tasks DecoyCover-small --instances 2 --policies adaptive-greedy --out suite",
        "suite/results.json",
        lambda path: json.loads(path.read_text())["tasks"],
    ),
    "export": (EXPORT, "own/out-v0", lambda _: minari.load_dataset("own/out-v0").total_episodes == 3),
    "paper": ("paper", "adaptivity_gap.png", lambda path: b"IEND" in path.read_bytes()[-12:]),
}
# The command, which stops for good when its first output is built but not yet published.
STALLING = """
import os, sys
from sspm_baselines.cli import main

def replace(source, target, replace=os.replace):
    if ".partial-" in str(source):
        print("stalled", flush=True)
        sys.stdin.read()
        os._exit(1)
    replace(source, target)

os.replace = replace
if sys.argv[1] == "paper":
    from sspm_baselines.paper import claims, gaps
    claims.check_claims = lambda *_: []
    gaps.gap_table = lambda: {"PaperCover": [], "TightGap": []}
main(sys.argv[1:])
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    return tmp_path


def leftovers():
    return list(Path().rglob(".partial-*"))


@pytest.mark.parametrize("name", WRITERS)
def test_a_second_run_is_refused_and_a_killed_one_blocks_nobody(name, sspm, monkeypatch):
    # The paper's searches take long, and write nothing.
    monkeypatch.setattr("sspm_baselines.paper.claims.check_claims", lambda *_: [])
    monkeypatch.setattr("sspm_baselines.paper.gaps.gap_table", lambda: {"PaperCover": [], "TightGap": []})
    line, output, whole = WRITERS[name]
    Path("pairs.csv").write_text("item,element\na,x\nb,y\n")
    command = [sys.executable, "-c", STALLING, *line.split()]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as first:
        try:
            assert "stalled\n" in iter(first.stdout.readline, "")
            building = leftovers()
            assert "Another run is writing" in sspm(*line.split(), status=2).err
            assert leftovers() == building
        finally:
            first.kill()
    assert any("-new" in path.name for path in leftovers())
    assert not Path(output).exists()
    assert minari.list_local_datasets() == {}
    sspm(*line.split())
    assert whole(Path(output))
    assert leftovers() == []


def test_every_option_that_names_an_output_claims_it():
    looks_written = [
        (name, option)
        for name, command in cli.sspm.commands.items()
        for option in command.params
        if option.name in ("out", "report", "plot") or str(option.metavar).startswith(("FILE.", "DIR"))
    ]
    assert {name for name, _ in looks_written} >= WRITERS.keys() - {"export"}
    assert [(name, option.name) for name, option in looks_written if not isinstance(option.type, Output)] == []


def test_a_refused_command_leaves_nothing_and_holds_nothing(sspm):
    sspm("train", "--out", "deep/run", "SSPM/PaperCover-v0", "--steps", "many", status=2)
    sspm("compare", "nothing", "--report", "deep/r.html", status=2)
    assert list(Path().iterdir()) == []


def test_python_calls_respect_a_claim():
    calls = [lambda: sb.load_agent("learned").save("run"), lambda: sb.train("SSPM/PaperCover-v0", 1, out="run")]
    with files.claimed_folder("run"), ThreadPoolExecutor(1) as pool:
        for call in calls:
            with pytest.raises(sspm_gym.InputError, match="Another run"):
                pool.submit(call).result()


def count_up(times):
    while times:
        try:
            with files.claimed("count"):
                files.write_atomically("count", str(int(Path("count").read_text()) + 1))
            times -= 1
        except sspm_gym.InputError:
            pass


@pytest.mark.filterwarnings("ignore:.*fork")
def test_no_two_processes_hold_one_claim():
    Path("count").write_text("0")
    with multiprocessing.get_context("fork").Pool(4) as pool:
        pool.map(count_up, [40] * 4, 1)
    assert (Path("count").read_text(), leftovers()) == ("160", [])


def test_a_claim_spares_what_another_output_is_building():
    with files.replacing("a.txt") as scratch, ThreadPoolExecutor(1) as pool:
        scratch.write_text("whole")
        with files.claimed("b.txt"):
            pool.submit(sb.load_agent("learned").save, ".").result()
    assert Path("a.txt").read_text() == "whole"


def test_a_sweep_spares_a_users_file_with_a_like_name():
    names = {".partial-notes.lock", ".partial-0123456789abcdef.txt"}
    for name in names:
        Path(name).touch()
    with files.claimed("out.json"):
        pass
    assert {path.name for path in leftovers()} == names


def test_bench_sweeps_a_cell_that_it_no_longer_needs(sspm):
    cells = Path("suite/cells/DecoyCover-small")
    cells.mkdir(parents=True)
    for end in (".lock", "-new.json"):
        (cells / f".partial-0123456789abcdef{end}").touch()
    sspm(*WRITERS["bench"][0].split())
    assert leftovers() == []


class PressesCtrlC:
    """Python ignores what a finalizer raises."""

    def __del__(self):
        signal.raise_signal(signal.SIGINT)


@pytest.fixture
def ctrl_c():
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, earlier)


def test_ctrl_c_stops_an_export_and_leaves_nothing():
    class Interrupted(sb.Policy):
        def act(self, state, rng):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        sb.export_minari("SSPM/PaperCover-v0", "own/out-v0", Interrupted(), episodes=3)
    assert list(Path().iterdir()) == []


@contextmanager
def full_disk(size):
    """No file can grow past this size."""
    import resource

    earlier = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, earlier[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, earlier)


@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.filterwarnings("error::pytest.PytestUnhandledThreadExceptionWarning")
@pytest.mark.parametrize(
    ("line", "output", "size"),
    [
        *((line, output, 20) for line, output, _ in WRITERS.values()),
        (EXPORT, "own/out-v0", 20_000),
        (f"plan {SMALL} --out p.xlsx", "p.xlsx", 20),
        (f"plan {SMALL} --report p.html", "p.html", 20),
        (f"next {SMALL} --out p.csv", "p.csv", 20),
    ],
)
def test_a_full_disk_gives_one_line_and_leaves_nothing_behind(line, output, size, sspm, monkeypatch):
    monkeypatch.setattr("sspm_baselines.paper.claims.check_claims", lambda *_: [])
    monkeypatch.setattr("sspm_baselines.paper.gaps.gap_table", lambda: {"PaperCover": [], "TightGap": []})
    Path("pairs.csv").write_text("item,element\na,x\nb,y\n")
    with full_disk(size):
        (message,) = sspm(*line.split(), status=2).err.splitlines()
    assert output.split("/")[0] in message and "cannot write" in message
    assert not Path(output).exists() and leftovers() == []


def test_minari_recovers_a_problem_file_with_its_overrides(sspm):
    sspm_gym.save_problem(gymnasium.make("SSPM/MaxCover-v0").unwrapped.problem, "p.json")
    sspm("export", "p.json", "--set", "budget=2", "--set", "success=1", "--episodes", 1, "--dataset", "own/out-v0")
    dataset = minari.load_dataset("own/out-v0")
    env, (episode,) = dataset.recover_environment(), dataset
    env.reset(seed=0)
    assert [env.step(action)[1:3] for action in episode.actions] == list(
        zip(episode.rewards, [False, True], strict=True)
    )


def test_a_terminal_is_shown_what_takes_long_and_nothing_else(monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    with progress.activity("quick"):
        pass
    assert terminal.getvalue() == ""
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0)
    with progress.activity("Loading"):
        progress.doing("Searching [bold]")
        for _ in range(500):
            time.sleep(0.01 * ("Searching" not in terminal.getvalue()))
    assert "Searching [bold]" in terminal.getvalue()


def test_ctrl_c_inside_a_finalizer_stops_any_command(ctrl_c, sspm, monkeypatch):
    def long_work(*arguments, **options):
        PressesCtrlC()
        for _ in range(500):
            time.sleep(0.01)
        raise AssertionError("Ctrl-C was lost")

    monkeypatch.setattr("sspm_baselines.evaluation.comparison.compare", long_work)
    assert "Interrupted" in sspm("compare", *SMALL.split(), status=130).err


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--episodes 10000000000", "limit is 1,000,000 episodes"),
        ("--episodes 1000000 --observation full --set n_items=200", "limit is 4,000,000,000 numbers"),
    ],
)
def test_an_export_past_the_limits_is_refused(sspm, options, cause):
    assert cause in sspm("export", "SSPM/MaxCover-v0", "--dataset", "out-v0", *options.split(), status=2).err


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_an_export_is_described_as_minari_itself_would():
    ours = sb.export_minari("SSPM/PaperCover-v0", "own/ours-v0", episodes=101, env_kwargs={"n": 2})
    keys = ("observations", "actions", "rewards", "terminations", "truncations", "infos")
    buffers = [minari.data_collector.EpisodeBuffer(**{key: getattr(each, key) for key in keys}) for each in ours]
    about = {key: ours.storage.metadata[key] for key in ("algorithm_name", "description")}
    theirs = minari.create_dataset_from_buffers("own/theirs-v0", buffers, gymnasium.make(ours.env_spec), **about)
    differ = {"dataset_id": None, "dataset_size": None}
    assert ours.storage.metadata | differ == theirs.storage.metadata | differ
    assert list(minari.list_local_datasets()) == ["own/ours-v0", "own/theirs-v0"]
    assert minari.namespace.list_local_namespaces() == ["own"]


def test_tensorboard_reads_the_logs():
    from stable_baselines3.common.logger import Logger
    from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

    from sspm_baselines.agents.sb3.event_log import EventLog

    logger = Logger(None, [EventLog(Path("logs"))])
    logger.record("eval/mean_value", 2.5), logger.record("hidden", 1, exclude="tensorboard"), logger.dump(7)
    events = EventAccumulator("logs").Reload()
    assert events.Tags()["scalars"] == ["eval/mean_value"]
    assert [(each.step, each.value) for each in events.Scalars("eval/mean_value")] == [(7, 2.5)]
