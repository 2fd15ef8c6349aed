"""Reports, made from the plain documents that `compare`, `plan` and `bench` write as JSON."""

from typing import TYPE_CHECKING

from sspm_gym.utils.lazy import exports

if TYPE_CHECKING:
    from sspm_baselines.report.headline import write_headline
    from sspm_baselines.report.page import write_report

__all__ = ["write_headline", "write_report"]

# Advice takes its words from here, and should not wait for Matplotlib.
__getattr__ = exports(__name__, {"headline": "write_headline", "page": "write_report"})
