"""sspm list"""

import inspect

import click


@click.command()
def command() -> None:
    """List the environments and the policies."""
    from sspm_baselines.policies.catalog import POLICIES
    from sspm_baselines.utils.tables import text_table
    from sspm_gym.families.tasks import TASK_IDS
    from sspm_gym.registry import FAMILIES, MIXTURE, family_maker

    def summary(thing: object) -> str:
        return str(inspect.getdoc(thing)).splitlines()[0].replace("`", "")

    def arguments(maker: type) -> str:
        parameters = inspect.signature(maker).parameters.values()
        return " ".join(each.name + ("" if each.default is each.empty else f"={each.default}") for each in parameters)

    for id in FAMILIES:
        maker = family_maker(id)
        click.echo(f"{id}\n    {summary(maker)}\n    {arguments(maker)}{' instance_seed=0' * isinstance(maker, type)}")
    click.echo(f"{MIXTURE}\n    Several tasks, padded to one shape.\n    tasks=None split=train")
    click.echo('\nThe tasks of the suites observe "graph", and take split=train, validation or test:')
    click.echo("\n".join(TASK_IDS))
    rows = [[name, summary(policy), arguments(policy)] for name, policy in POLICIES.items()]
    rows += [
        ["learned", "The agent that ships with the package.", ""],
        ["FOLDER", "An agent that `sspm train` saved.", ""],
        ["MODULE:NAME", "Your own Policy, its class, or a function that returns a policy.", ""],
    ]
    click.echo("\n" + text_table(["policy", "what it does", "options (NAME:option=value)"], rows, left=(0, 1, 2)))
