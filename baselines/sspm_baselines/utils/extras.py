"""Optional dependencies."""

from importlib.util import find_spec

from sspm_gym.errors import InputError

_MODULES = {
    "train": ("torch", "stable_baselines3", "sb3_contrib", "tensorboard"),
    "cluster": ("distributed",),
    "offline": ("minari", "h5py"),
}


class MissingExtraError(InputError, ImportError):
    """Something needs packages that are not installed."""


def require(extra: str, purpose: str) -> None:
    for module in _MODULES[extra]:
        try:
            found = find_spec(module) is not None
        except ImportError:
            found = False
        if not found:
            raise MissingExtraError(
                f"{purpose} needs {module}. Install the [{extra}] extra of sspm-gym: in its folder, run "
                f'pip install ".[{extra}]".'
            )
