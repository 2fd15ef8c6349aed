"""Reports, made from the plain documents that `compare`, `plan` and `bench` write as JSON."""

import lazy_loader

# Advice takes its words from here, and should not wait for Matplotlib.
__getattr__, __dir__, __all__ = lazy_loader.attach(
    __name__, submod_attrs={"headline": ["write_headline"], "page": ["write_report"]}
)
