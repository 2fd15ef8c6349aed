"""sspm train"""

from pathlib import Path
from typing import Any

import click

from sspm_baselines.cli import options
from sspm_baselines.utils.progress import activity
from sspm_gym.utils.text import printable


@click.command()
@options.problem
@options.settings
@options.out_folder("For the agent, its learning curve and TensorBoard logs.")
@click.option("--steps", type=int, help="Environment steps in all. The default suits the problem.")
@options.seed
@click.option("--observation", type=options.MODES, help="What the agent sees. The default suits the problem.")
@click.option(
    "--imitate", type=int, default=0, metavar="EPISODES", help="First imitate so many episodes of search or rollout."
)
@click.option("--resume", is_flag=True, help="Go on from the checkpoint in DIR.")
@click.option("--overwrite", is_flag=True, help="Replace the run in DIR.")
def command(problem: str, settings: dict[str, Any], out: str, observation: str | None, **rest: Any) -> None:
    """Train an agent with MaskablePPO, and compare it with the baselines on fresh draws."""
    with activity("Loading"):
        from sspm_baselines.agents.card import CARD
        from sspm_baselines.agents.training import train
        from sspm_baselines.evaluation.trained import compare_trained
        from sspm_baselines.report.learning_curve import write_learning_curve
        from sspm_baselines.utils.sources import resolve, take_observation

        observation = take_observation(problem, settings, observation)
        # The file is read once: it may change or go while training runs.
        target = resolve(problem, settings, observation)
    try:
        with activity("Loading PyTorch"):
            agent = train(target, observation=observation, out=out, progress=True, **rest)
    except KeyboardInterrupt:
        if Path(out, CARD).exists():
            click.echo(f"The last checkpoint is in {printable(out)}. Add --resume to go on.", err=True)
        raise
    with activity("Comparing the agent with the baselines"):
        result = compare_trained(target, agent)
        write_learning_curve(agent.curve, result.to_dict(), Path(out, "learning_curve.png"))
    click.echo(
        f"{result}\nThe agent observes {agent.observation!r}. It is in {printable(out)}, with learning_curve.png."
    )
