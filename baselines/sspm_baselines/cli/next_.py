"""sspm next"""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import click

from sspm_baselines.cli import campaign, options
from sspm_baselines.report.formats import digits, money
from sspm_gym.utils.text import listed, printable

_CLASSES = 20


@click.command()
@campaign.shared_options
@click.option("--count", type=int, metavar="N", help="Advise N picks that are good together.")
@click.option("--top", type=int, metavar="N", help="List N runners-up.")
@click.option(
    "--policy",
    help="By default adaptive-greedy, or with --history, --pending, --count or --top, the best that is quick here.",
)
def command(
    count: int | None, top: int | None, policy: str | None, out: str | None, as_json: bool, **rest: Any
) -> None:
    """Advise the next picks, given what has happened so far."""
    with campaign.advising(as_json):
        from sspm_baselines.advice.next_pick import advise

        advice = advise(**campaign.arguments(rest, out), policy=policy, count=count, top=top)
        campaign.write_picks(advice, out)
    if as_json:
        options.print_json(asdict(advice))
        return
    click.echo("\n".join(map(printable, _summary(advice))))
    click.echo(f"\n{campaign.picks_table(advice.picks)}")
    if advice.runners_up:
        click.echo(f"\n{_runners_up(advice)}")
    campaign.print_notes(advice.notes)


def _summary(advice: Any) -> Iterator[str]:
    picks, several = advice.picks, len(advice.picks) > 1
    yield f"Pick next: {listed([pick.label for pick in picks])}"
    yield f"Expected gain: {digits(sum(pick.expected_gain for pick in picks))} ({advice.method})"
    left = f"Picks left, {'these' if several else 'this one'} included: {advice.remaining}"
    if advice.funds_left is not None:
        left = f"Funds left, before {'these picks' if several else 'this pick'}: {money(advice.funds_left)}"
    elif advice.target is not None:
        left = f"Target: {digits(advice.target)}"
    yield f"Value so far: {digits(advice.value)}. {left}."
    if advice.classes is not None:
        names = [f"{name} ({chance:.3g})" for name, chance in advice.classes.items()]
        odd = any(note.startswith("Warning: what was seen fits no") for note in advice.notes)
        yield f"{'Nearest classes' if odd else 'Classes that remain'}, with their chances: {listed(names, _CLASSES)}"
    if advice.pending:
        yield f"Pending: {listed(advice.pending)}"
    yield f"Chosen by: {advice.policy}"


def _runners_up(advice: Any) -> str:
    from sspm_baselines.utils.tables import text_table

    last = advice.picks[-1]
    title = f"in place of {printable(last.label)}" if len(advice.picks) > 1 else "runner-up"
    priced = ["price"] * (last.price is not None)
    rows = [
        [each["label"], digits(each["expected_gain"]), *(money(each[key]) for key in priced)]
        for each in advice.runners_up
    ]
    return text_table([title, "expected gain", *priced], rows)
