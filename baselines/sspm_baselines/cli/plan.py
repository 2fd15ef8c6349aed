"""sspm plan"""

import csv
import math
from collections.abc import Iterator
from typing import Any

import click

from sspm_baselines.cli import campaign, options
from sspm_baselines.report.formats import digits, money, share
from sspm_gym.utils.text import listed, printable


@click.command()
@campaign.shared_options
@click.option(
    "--policy",
    help="A non-adaptive policy chooses the set, and an adaptive one is set beside it. By default, the best that are "
    "quick here.",
)
@click.option("--report", type=options.Output(), metavar="FILE.html", help="Also write a page for whoever decides.")
@click.option("--picks", metavar="A,B,C", help='Also value this set of your own. Put a label with a comma in "quotes".')
def command(
    policy: str | None, report: str | None, picks: str | None, out: str | None, as_json: bool, **rest: Any
) -> None:
    """Recommend what to pick, and say what it is worth."""
    own = None if picks is None else [name for name in next(csv.reader([picks], skipinitialspace=True)) if name]
    with campaign.advising(as_json):
        from sspm_baselines.advice.recommendation import recommend

        plan = recommend(**campaign.arguments(rest, out, report), policy=policy, picks=own)
        campaign.write_picks(plan, out)
        if report:
            plan.write_report(report)
    if as_json:
        options.print_json(plan.to_dict())
        return
    if plan.adaptive_picks:
        click.echo("\n".join(map(printable, _adapt_instead(plan))) + "\n")
    click.echo(printable(_headline(plan)))
    if plan.picks:
        click.echo(f"\n{campaign.picks_table(plan.picks)}")
    lines = [*(_of_tests(plan) if plan.tree else _of_a_set(plan)), *_of_given(plan.given)]
    click.echo("\n" + "\n".join(map(printable, lines)))
    campaign.print_notes(plan.notes)


def _adapt_instead(plan: Any) -> Iterator[str]:
    first, *later = labels = [pick["label"] for pick in plan.adaptive_picks]
    yield (
        f"Adapt to each outcome, and stop at the target: that costs {digits(plan.adaptive_cost)} on average, "
        f"against {money(plan.cost)} for the best fixed set."
    )
    if plan.round_size:
        yield f"Pick first: {listed(labels)}"
    else:
        yield f"Pick first: {first}" + f". If each turns out as is likeliest, then: {listed(later)}" * bool(later)
    yield "After each result, `sspm next` gives the next pick."


def _of_given(given: dict[str, Any] | None) -> Iterator[str]:
    if given is not None:
        value, cost = _with_error(given["value"], given["stderr"]), money(given["cost"])
        reaches = "" if given["reaches"] is None else f", and a chance of {share(given['reaches'])} to reach the target"
        yield f"Your own set has an expected value of {value}, at a cost of {cost}{reaches}."
        if not given["allowed"]:
            yield "Warning: the limits do not allow your set."


def _headline(plan: Any) -> str:
    labels = listed([pick.label for pick in plan.picks]) or "nothing more"
    if not plan.tree:
        return f"If every pick must be made at once: {labels}" if plan.adaptive_picks else f"Pick: {labels}"
    if plan.tree["tests"] == plan.pending:
        return f"Wait for: {listed(plan.pending)}. If you cannot, test: {labels}"
    return f"Test first: {listed([test for test in plan.tree['tests'] if test not in plan.pending])}"


def _of_tests(plan: Any) -> Iterator[str]:
    if plan.adaptive_cost is None:
        yield f"Step by step, by {plan.adaptive_policy}, the tests remove {share(plan.adaptive_value)} of the doubt."
        yield f"The best fixed panel found removes {share(plan.value)}: {listed(plan.panel)}."
    else:
        yield f"Step by step, by {plan.adaptive_policy}, the tests cost {digits(plan.adaptive_cost)} on average."
        yield f"The best fixed panel found costs {money(plan.cost)}: {listed(plan.panel)}."
    yield _bound(plan)


def _of_a_set(plan: Any) -> Iterator[str]:
    low, _, high = map(digits, plan.quantiles.values())
    value, adapting = _with_error(plan.value, plan.stderr), f"Adapting to each outcome, by {plan.adaptive_policy}"
    yield f"Expected value: {value} ({plan.method}), by {plan.policy}."
    if low != high:
        yield f"Nine times in ten it is from {low} to {high}."
    if plan.payoffs and plan.picks:
        worst, best = (digits(extreme(plan.payoffs["totals"])) for extreme in (min, max))
        start = "The total payoff" if low == high else "If every project succeeds, the total payoff"
        yield f"{start} is {digits(plan.payoffs['mean'])}{f' on average, from {worst} to {best}' * (worst != best)}."
    if plan.adaptive_cost is None:
        yield f"{adapting}: {_with_error(plan.adaptive_value, plan.adaptive_stderr)}."
    elif plan.reaches == 1 and math.isclose(plan.cost, plan.adaptive_cost):
        yield f"It costs {money(plan.cost)}, and is sure to reach the target."
    else:
        yield f"It costs {money(plan.cost)}, and its chance to reach the target is {share(plan.reaches)}."
        cost, chance = digits(plan.adaptive_cost), share(plan.adaptive_reaches)
        yield f"{adapting}: a mean cost of {cost}, and a chance of {chance}."
    yield _bound(plan)
    for point in plan.beyond[:1]:
        limit = (
            f"A budget of {point['limit']}" if isinstance(point["limit"], int) else f"Funds of {money(point['limit'])}"
        )
        better = point["value"] > plan.value + 1e-9 * abs(plan.value)
        yield f"{limit} would give {digits(point['value']) if better else 'no more'}."


def _bound(plan: Any) -> str:
    bound, method = plan.upper_bound["value"], plan.upper_bound["method"]
    if plan.adaptive_cost is None:
        return f"No policy can expect more than {digits(bound)} ({method})."
    return f"No policy that goes on to the end has a mean cost below {digits(-bound)} ({method})."


def _with_error(value: float, stderr: float) -> str:
    return digits(value) + f" ± {digits(float(f'{stderr:.2g}'))}" * bool(stderr > 1e-6 * abs(value))
