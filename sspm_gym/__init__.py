"""Gymnasium environments for adaptive selection under uncertainty. Importing the package registers them.

`__init__.pyi` lists the public names. Each loads its module at first use, so that the import stays quick.
"""

import lazy_loader

from sspm_gym.families import tasks as _tasks  # noqa: F401

__version__ = "0.3.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
