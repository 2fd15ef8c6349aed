import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

os.environ.setdefault("MPLBACKEND", "Agg")
# Most tests are small work, which would otherwise never reach the compiled code.
os.environ.setdefault("SSPM_ALWAYS_COMPILE", "1")
settings.register_profile(
    "quick", derandomize=True, database=None, deadline=None, max_examples=25, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")


def pytest_make_parametrize_id(val, argname):
    """Keeps bytes out of test ids: gzip and zip hold the time, and parallel workers must collect the same ids."""
    return argname if isinstance(val, bytes) else None


@pytest.fixture(scope="session")
def shared():
    """The folder of reference cases and real files beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "cases").is_dir():
        pytest.skip("the folder ../shared, with the reference cases and real files, is absent")
    return folder


@pytest.fixture
def sspm(capsys):
    """Runs the command in this process, checks its exit status, and returns what it printed."""
    from sspm_baselines.cli import main

    def run(*arguments, status=0):
        found = main([str(argument) for argument in arguments])
        printed = capsys.readouterr()
        assert found == status, printed.err
        return printed

    return run
