"""Numbers as the report writes them."""

import math


def _formatted(value: float | None, form: str) -> str:
    """With a true minus sign, and a dash for no value."""
    return "–" if value is None or not math.isfinite(value) else format(value, form).replace("-", "−")


def amount(value: float | None, scale: float, sign: str = "") -> str:
    """A value with the decimals that give `scale` five digits, so that a column lines up."""
    return _formatted(value, f"{sign}z,.{max(0, 4 - math.floor(math.log10(abs(scale) or 1)))}f")


def percent(share: float | None, sign: str = "") -> str:
    return _formatted(share, f"{sign}z.1%")


def points(score: float) -> str:
    return _formatted(score, "z,.2f")


def duration(seconds: float | None) -> str:
    if seconds is None:
        return "–"
    rounded = float(f"{seconds:.3g}")
    for unit, name in ((1, "s"), (1e-3, "ms"), (1e-6, "µs")):
        if rounded >= unit:
            return f"{rounded / unit:,.6g} {name}"
    return f"{rounded / 1e-9:.3g} ns"


def figure(value: float, like: float | None = None) -> str:
    """With the decimals that give `like` (by default the value) three digits. A whole number has none."""
    size = abs(value if like is None else like) or 1
    text = f"{value:z,.{min(max(0, 2 - math.floor(math.log10(size))), 12)}f}".replace("-", "−")
    whole, _, part = text.partition(".")
    return whole if round(float(value), 12).is_integer() or not part else text


def digits(value: float) -> str:
    """Six significant digits, but never an exponent for millions."""
    return f"{value:z,.0f}" if 999_999 < abs(value) < 1e18 else f"{value:z,.6g}"


def money(value: float) -> str:
    return f"{round(value, 9):z,.10g}" if value < 1e9 else f"{value:,.0f}"


def share(part: float) -> str:
    """A percentage that rounds to 0% or 100% only if it is that."""
    if 1e-9 < part < 0.001:
        return "under 0.1%"
    if 0.999 < part < 1 - 1e-9:
        return "over 99.9%"
    return f"{part:.1%}".replace(".0%", "%") if part < 0.1 or part > 0.99 else f"{part:.0%}"
