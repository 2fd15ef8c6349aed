"""Baselines, exact solvers, bounds, agents and evaluation for the environments of `sspm_gym`.

`__init__.pyi` lists the public names. Each loads its module at first use, so that the import stays quick.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
