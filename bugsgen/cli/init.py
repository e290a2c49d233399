from pathlib import Path

import click

from bugsgen.cli.output import overwrite_option
from bugsgen.errors import BugsgenError


@click.command("init")
@click.argument("data")
@click.option(
    "-o", "--output", metavar="FILE", default="study.toml", show_default=True, help="The file to write."
)
@click.option("--sheet", metavar="NAME", help="The sheet of a workbook, or the data frame in an RData file.")
@overwrite_option
def command(data: str, output: str, sheet: str | None, overwrite: bool) -> None:
    """Write a commented study file for a data file."""
    _from_data(data, output, sheet, overwrite)


def _from_data(data: str, output: str, sheet: str | None, overwrite: bool) -> None:
    from bugsgen.data.init import write_proposal

    proposal = write_proposal(data, Path(output), sheet, overwrite)
    click.echo("\n  ".join([f"Wrote {output}. Check these guesses:", *proposal.guesses]))
    if proposal.problem:
        raise BugsgenError(proposal.problem)
    click.echo(f"Next, put your priors in it and run: bugsgen check {output}")
