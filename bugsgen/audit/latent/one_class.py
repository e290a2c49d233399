"""Populations that are known to be free of infection, or all infected: their cells have no prevalence."""

import itertools
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

from bugsgen.audit.latent import polynomial as poly
from bugsgen.audit.latent.fitting import distance
from bugsgen.audit.latent.reference import SIDES, Reference, Results
from bugsgen.audit.latent.sheets import UNDERSTOOD, Sheet
from bugsgen.audit.latent.symbols import Symbols

_MOST_REFERENCES = 12
_MOST_CELLS = 32


def readings(sheets: Sequence[Sheet], symbols: Symbols) -> dict[Sheet, Sheet]:
    """Each table that is near one class of another table's model, with a copy that has that reference."""
    understood = [sheet.model for sheet in sheets if sheet.verdict in UNDERSTOOD]
    references = list({(*each.tests, *each.dependences): each for each in understood}.values())
    found = {}
    for sheet in sheets:
        plain = sheet.table.kind == "counts" and not (sheet.mixture or sheet.derived or sheet.blank)
        if plain and len(sheet.cells) <= _MOST_CELLS:
            copies = list(_copies(sheet, references[:_MOST_REFERENCES], symbols))
            if copies:
                found[sheet] = min(copies, key=lambda copy: len(copy.wrong))
    return found


def _copies(sheet: Sheet, references: list[Reference], symbols: Symbols) -> Iterator[Sheet]:
    cells_with = Counter(atom for cell in sheet.cells for atom in poly.atoms(cell))
    usual = {atom for atom, count in cells_with.items() if 2 * count >= len(sheet.cells)}
    for reference, side in itertools.product(references, SIDES):
        own = {*reference.accuracy_atoms(side), *reference.covariance_atoms()}
        size = 2 ** len(reference.tests)
        if size == len(sheet.cells) > 2 and own >= usual >= set(reference.accuracy_atoms(side)):
            terms = [term for term in reference.dependences if usual.issuperset(term.covariances)]
            model = Reference(reference.weight, reference.tests, dependences=terms)
            patterns = _patterns(sheet, model, side)
            model.patterns = list(patterns)
            expected = [model.conditional(side, results) for results in patterns]
            wrong = [i for i in range(size) if not symbols.equal_in_effect(sheet.cells[i], expected[i])]
            if 2 * len(wrong) <= size:
                yield replace(sheet, reference=model, expected=expected, wrong=wrong, side=side)


def _patterns(sheet: Sheet, model: Reference, side: int) -> list[Results]:
    """Each cell gets the nearest pattern that no nearer cell has taken. The signs of covariances count too."""

    def cost(pair: tuple[int, Results]) -> tuple[int, int]:
        cell, expected = sheet.cells[pair[0]], model.conditional(side, pair[1])
        return distance(cell, expected), len(cell.items() ^ expected.items())

    taken: dict[int, Results] = {}
    patterns = itertools.product((1, -1), repeat=len(model.tests))
    for position, results in sorted(itertools.product(range(len(sheet.cells)), patterns), key=cost):
        if position not in taken and results not in taken.values():
            taken[position] = results
    return [taken[position] for position in range(len(sheet.cells))]
