"""Writes api.md from the docstrings: python docs/make_api.py"""

import inspect
import re
from pathlib import Path

import sspm_baselines
import sspm_gym
import sspm_gym.readers

PAGE = Path(__file__).parent / "reference/api.md"
# The members that are public. The others serve the two packages.
MEMBERS = {
    "Agent": "save",
    "Constraint": "allowed",
    "Objective": "empty add value element_values",
    "OutcomeModel": "chances",
    "Policy": "act",
    "Problem": "value label replace discretized",
    "State": "problem value returns done remaining mask selected outcomes gains repeat step branches",
}
# Users subclass these or are given them, and do not call them.
NOT_CALLED = {"Agent", "Constraint", "InputError", "Objective", "OutcomeModel", "Policy", "TooLargeError"}

CONSTANTS = {
    "GRAPH_FEATURES": 'The column names of each `_features` key of [the `"graph"` observation](../train/graph.md).'
}


def call(name: str, thing: object) -> str:
    """The signature, without its annotations."""
    assert callable(thing)
    parameters = inspect.signature(thing).parameters.values()
    bare = [each.replace(annotation=each.empty) for each in parameters if each.name != "self"]
    return f"{name}{inspect.Signature(bare)}"


def prose(thing: object) -> str:
    """The docstring as Markdown. Its "Args:" become a list."""
    text = re.sub(r"^Args:\n", "", inspect.getdoc(thing) or "", flags=re.MULTILINE)
    text = re.sub(r"^    (\w+(?:, \w+)*): ", r"- `\1`: ", text, flags=re.MULTILINE).replace("\n        ", "\n  ")
    parts = text.split("`")
    parts[::2] = [re.sub(r"((?<=\bf)\*|<|(?<![^\W_])_)", r"\\\1", part) for part in parts[::2]]
    return "`".join(parts)


def section(name: str, thing: object) -> list[str]:
    if name in CONSTANTS:
        return [f"### {name}", CONSTANTS[name]]
    parts = [f"### {name}", *([] if name in NOT_CALLED else [f"`{call(name, thing)}`"]), prose(thing)]
    rows = []
    for member in MEMBERS.get(name, "").split():
        found = getattr(thing, member)
        shown = call(member, found) if callable(found) else member
        rows.append(f"| `{shown}` | " + " ".join(prose(found).split()).replace("|", r"\|") + " |")
    return parts + ["\n".join(["| Member | |", "|---|---|", *rows])] * bool(rows)


def page() -> str:
    parts = ["# API reference", "`python docs/make_api.py` writes this page from the docstrings."]
    for package in (sspm_gym, sspm_baselines):
        parts += [f"## {package.__name__}", " · ".join(f"[{name}](#{name.lower()})" for name in package.__all__)]
        for name in package.__all__:
            parts += section(name, getattr(package, name))
    parts += ["## sspm_gym.readers", prose(sspm_gym.readers)]
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8", newline="\n")
