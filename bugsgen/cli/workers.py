"""The options of the commands that run many fits. They arrive as the keywords `executor` and `cores`."""

import click

scheduler_option = click.option(
    "--scheduler",
    "executor",
    metavar="ADDRESS",
    help="Run the fits on this Dask cluster, such as tcp://HOST:8786. Default: on this machine.",
)
cores_option = click.option(
    "--cores", type=int, help="How many local processes fit at once. Default: one a core."
)
