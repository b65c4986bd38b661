"""acmpi example"""

import click

from acmpi.case.examples import example_path, examples
from acmpi.cli.options import print_facts


@click.command("example")
@click.argument("name", required=False)
def command(name: str | None) -> None:
    """List the examples, or print one to edit."""
    if name is None:
        first_lines = (path.read_text().splitlines()[0] for path in examples().values())
        print_facts(
            {key: line.lstrip("# ") for key, line in zip(examples(), first_lines, strict=True)}
        )
    else:
        click.echo(example_path(name).read_text(), nl=False)
