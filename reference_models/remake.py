"""Make the generated parts of the reference models anew: python -m bugsgen.reference_models.remake"""

import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import click
from bugsgen.reference_models import pages
from bugsgen.reference_models.examples import EXAMPLES, HOME
from bugsgen.reference_models.records import LISTINGS, record_text
from bugsgen.reference_models.simulate import simulated_counts, simulations

from bugsgen.errors import BugsgenWarning
from bugsgen.files import write_text
from bugsgen.generate.code import generate
from bugsgen.spec.study import Spec

type Files = Iterator[tuple[Path, str]]

FOLDERS = sorted({(HOME / study).parent for study in EXAMPLES.values()})


def counts() -> Files:
    for folder in FOLDERS:
        for stem, simulation in simulations(folder).items():
            spec = Spec.load(folder / f"{stem}.toml")
            yield Path(str(spec.data)), simulated_counts(spec, simulation)


def code() -> Files:
    for study in EXAMPLES.values():
        with warnings.catch_warnings(action="ignore", category=BugsgenWarning):
            text = generate(HOME / study).model
        yield (HOME / study).with_suffix(".bug"), text


def records(listings: Path) -> Files:
    for study, listing in LISTINGS.items():
        yield (HOME / study).with_suffix(".listing.json"), record_text(HOME / study, listings / listing)


def findings(listings: Path) -> Files:
    return _pages(
        "findings", lambda folder, stem: pages.findings(listings / LISTINGS[f"{folder.name}/{stem}.toml"])
    )


def results() -> Files:
    return _pages("results", pages.results)


def _pages(kind: str, make: Callable[[Path, str], str]) -> Files:
    for folder in FOLDERS:
        page = folder / "README.md"
        yield page, pages.with_blocks(page.read_text(encoding="utf-8"), kind, partial(make, folder))


@click.command()
@click.argument("parts", nargs=-1, type=click.Choice(["counts", "code", "records", "findings", "results"]))
@click.option(
    "--listings",
    type=Path,
    default=HOME.parent.parent / "shared" / "listings",
    help="The papers' listings, for records and findings. Default: ../shared/listings.",
)
def main(parts: tuple[str, ...], listings: Path) -> None:
    """Make the named parts, or all of them. Only results runs JAGS."""
    makers: dict[str, Callable[[], Files]] = {
        "counts": counts,
        "code": code,
        "records": partial(records, listings),
        "findings": partial(findings, listings),
        "results": results,
    }
    if not listings.is_dir() and {"records", "findings"} & set(parts or makers):
        raise click.UsageError(
            f"There is no folder {listings}. Give --listings, or make only: counts code results"
        )
    for part, make in makers.items():
        for path, text in make() if part in (parts or makers) else ():
            if not path.exists() or path.read_text(encoding="utf-8") != text:
                write_text(path, text)
                click.echo(f"Wrote {part} to {path}")


if __name__ == "__main__":
    main()
