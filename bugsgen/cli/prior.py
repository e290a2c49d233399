import click

from bugsgen.cli.output import echo_json, json_option


@click.command("prior")
@click.option("--mode", type=float, required=True, help="The most likely value, from 0 to 1.")
@click.option("--above", type=float, help="The value is surely above this.")
@click.option("--below", type=float, help="The value is surely below this.")
@click.option("--sure", type=float, default=0.95, show_default=True, help="How sure.")
@json_option
def command(mode: float, above: float | None, below: float | None, sure: float, as_json: bool) -> None:
    """Turn an expert's statement into a beta prior."""
    from bugsgen.spec.priors import Beta, describe

    prior = Beta.from_mode(mode, above=above, below=below, sure=sure)
    if as_json:
        lower, median, upper = prior.quantile([0.025, 0.5, 0.975])
        echo_json(
            {"a": prior.a, "b": prior.b, "mode": mode, "median": median, "lower": lower, "upper": upper}
        )
    else:
        click.echo(f"beta({prior.a:.4f}, {prior.b:.4f})\n{describe(prior)}")
