"""The nearest valid latent class model of each table, and whether the table is near enough to be judged by it."""

import itertools
from collections import Counter
from collections.abc import Sequence

from bugsgen.audit.latent import dependence, naming
from bugsgen.audit.latent import polynomial as poly
from bugsgen.audit.latent.accuracies import Reading, find_tests, likely_tests
from bugsgen.audit.latent.evidence import Evidence, weight_candidates
from bugsgen.audit.latent.patterns import assign_patterns
from bugsgen.audit.latent.reference import SIDES, Reference, Test
from bugsgen.audit.latent.sheets import Sheet
from bugsgen.audit.latent.tables import MOST_TESTS
from bugsgen.language.terms import Element

_FARTHEST = 0.25  # the share of its factors that a table may have wrong
_FAULTY_VOTE = 0.3


def fit_all(sheets: Sequence[Sheet], evidence: Evidence) -> None:
    """Read each table by itself, pool the votes, and read each again in their light."""
    candidates = {sheet: _weights(sheet) for sheet in sheets}
    for found in candidates.values():
        evidence.weights.update(found if len(found) == 1 else ())
    readings = {sheet: reading for sheet in sheets if (reading := _reading(sheet, evidence))}
    for sheet, reading in readings.items():
        reading.vote(_most_tests(sheet))
    for sheet, reading in readings.items():
        _fit(sheet, reading)
    for sheet in readings:
        if sheet.reference and is_near(sheet, evidence):
            dependence.vote(sheet.reference, evidence, _FAULTY_VOTE if sheet.wrong else 1.0)
            if not sheet.reference.doubtful:
                evidence.note_order(
                    sheet.reference.tests, sheet.reference.patterns, 0.01 if sheet.wrong else 1.0
                )
    for sheet, reading in readings.items():
        if len(readings) > 1 and (sheet.wrong or (sheet.reference and sheet.reference.dependences)):
            _fit(sheet, reading)


def fit(sheet: Sheet, evidence: Evidence) -> None:
    """Fit one more table, which casts no vote."""
    if reading := _reading(sheet, evidence):
        _fit(sheet, reading)


def _most_tests(sheet: Sheet) -> int:
    """A table with a remainder may list only a few of its patterns."""
    return MOST_TESTS + 2 if sheet.derived else likely_tests(len(sheet.cells))


def _weights(sheet: Sheet) -> list[int]:
    """The likeliest prevalences, of those that weight one product of a cell, and as a complement another."""
    cells = [sheet.cells[position] for position in sheet.positions]

    def weights(atom: int, cell: poly.Polynomial) -> bool:
        return any(atom in p and atom ^ 1 not in p for p in cell) and any(atom ^ 1 in p for p in cell)

    return [atom for atom in weight_candidates(cells) if any(weights(atom, cell) for cell in cells)]


def mixes(sheet: Sheet) -> bool:
    return bool(_weights(sheet))


def is_one_population(sheet: Sheet) -> bool:
    """Whether most cells, of several tests, mix two classes with one and the same prevalence."""
    found = _weights(sheet)
    if max(len(product) for cell in sheet.cells for product in cell or [()]) < 3:
        return False
    return len(found) == 1 and 2 * sum(found[0] in poly.atoms(cell) for cell in sheet.cells) > len(
        sheet.cells
    )


def _reading(sheet: Sheet, evidence: Evidence) -> Reading | None:
    cells = [sheet.cells[position] for position in sheet.positions]
    known = {poly.plain(literal) for literal in evidence.weights}
    found = _weights(sheet)
    if not found and (tied := weight_candidates(cells)) and len(cells) > 1 and known.intersection(tied):
        found = [
            atom for atom in tied if atom not in evidence.accuracies
        ]  # two prevalences, one in each class
    if not found:
        return None
    sheet.mixture = True
    weight = min(found, key=lambda atom: (atom in evidence.accuracies, evidence.weights[atom] > 0))
    reading = Reading(cells, weight, evidence)
    named = [
        Counter(naming.side(evidence.symbols.element(atom)) for atom in counts) for counts in reading.counts
    ]
    if min(named[0][1] - named[0][0], named[1][0] - named[1][1]) > 0:  # the weight is that of the healthy
        return Reading(cells, weight ^ 1, evidence)
    return reading


def _fit(sheet: Sheet, reading: Reading) -> None:
    sheet.reference = None
    tests = find_tests(reading, _most_tests(sheet))
    size = len(sheet.cells)
    if not tests or len(tests) > MOST_TESTS or size > 2 ** len(tests):
        return
    if size == 1 and None in tests[0]:
        return
    reference = Reference(reading.weight, tests)
    assign_patterns(reference, reading, sheet.positions, size)
    patterns = [reference.patterns[position] for position in sheet.positions]
    if None in patterns or reference.patterns.count(None) > 1:
        return
    reference.dependences = dependence.find_dependences(reference, reading, patterns)
    adopt(sheet, reference, reading.evidence)


def adopt(sheet: Sheet, reference: Reference, evidence: Evidence) -> None:
    sheet.reference, sheet.expected = reference, reference.cells()
    equal = evidence.symbols.equal_in_effect
    sheet.wrong = [i for i, cell in enumerate(sheet.cells) if not equal(cell, sheet.expected[i])]


def fit_by_names(sheet: Sheet, evidence: Evidence) -> None:
    """One cell cannot outvote itself: take a lone sum of two products in a prevalence, Se and Sp at its word."""
    (cell,) = sheet.cells
    if sheet.reference and sheet.wrong and list(map(len, cell)) == [2, 2]:
        se, sp = sheet.model.tests[0].atoms()
        sheet.by_names = abs(evidence.pairs.get((se, sp), 0)) > 2  # other tables have the pair
    atoms = sorted(poly.atoms(cell))
    sides = [naming.side(evidence.symbols.element(atom)) for atom in atoms]
    if len(cell) != 2 or set(cell.values()) - {1.0, -1.0} or Counter(sides) != Counter([0, 1, None]):
        return
    se, sp, weight = (atoms[sides.index(side)] for side in (0, 1, None))
    for result in (1, -1):
        reference = Reference(weight, [Test(se, sp ^ 1)], [(result,)])
        if len(poly.literals(cell) ^ poly.literals(reference.cell((result,)))) <= 2 and all(map(len, cell)):
            sheet.mixture = sheet.by_names = True
            adopt(sheet, reference, evidence)
            return


def fit_by_partner(sheet: Sheet, evidence: Evidence, idle: Sequence[Element]) -> None:
    """A lone cell that has an Se and not the Sp of that name, which meets no data, was meant to have it."""
    (cell,) = sheet.cells
    symbols, weights = evidence.symbols, _weights(sheet)
    if len(weights) != 1 or len(cell) != 2 or max(map(len, cell)) > 2 or set(cell.values()) != {1.0}:
        return
    elements = list(filter(None, map(symbols.element, sorted(poly.atoms(cell)))))
    pairs = [
        pair
        for own, other in itertools.product(elements, idle)
        for pair in ((own, other), (other, own))
        if naming.are_partners(*pair)
    ]
    if len(pairs) == 1:
        se, sp = map(symbols.atom, pairs[0])
        options = [Reference(weights[0], [Test(se, sp ^ 1)], [(result,)]) for result in (1, -1)]
        for reference in options:
            if len(cell.keys() & reference.cells()[0].keys()) == 1:
                sheet.mixture = sheet.by_names = True
                adopt(sheet, reference, evidence)


def distance(written: poly.Polynomial, expected: poly.Polynomial) -> int:
    """How many factors must be changed, added or taken out."""
    has, needs = poly.literals(written), poly.literals(expected)
    return max(len(has - needs), len(needs - has))


def strangers(sheet: Sheet, evidence: Evidence) -> Counter[int]:
    """The atoms that have no part in the reference or in any other table, with the cells that have each."""
    known = sheet.model.atoms() | evidence.accuracies | {atom for _, atom in evidence.sides}
    known |= set(map(poly.plain, evidence.weights))
    return Counter(atom for i in sheet.positions for atom in poly.atoms(sheet.cells[i]) - known)


def is_near(sheet: Sheet, evidence: Evidence) -> bool:
    """Whether the table is a faulty copy of its reference, rather than a model of another kind."""
    wrong = [position for position in sheet.wrong if position in sheet.positions]
    if not wrong:
        return True
    factors = sum(len(poly.literals(sheet.expected[position])) for position in sheet.positions)
    if sum(distance(sheet.cells[i], sheet.expected[i]) for i in wrong) > max(_FARTHEST * factors, 1):
        return False
    odd = sum(_is_odd(sheet, position, evidence) for position in wrong)
    return odd <= max(len(sheet.positions) // 4, 1)


def _is_odd(sheet: Sheet, position: int, evidence: Evidence) -> bool:
    """Whether a cell has what no slip explains in many cells at once: numbers, squares, other functions."""
    cell, weight = sheet.cells[position], poly.plain(sheet.model.weight)
    longest = max(map(len, cell), default=0)
    for product, coefficient in cell.items():
        atoms = [poly.plain(literal) for literal in product if poly.plain(literal) != weight]
        if len(set(atoms)) < len(atoms) or any(evidence.symbols.element(atom) is None for atom in atoms):
            return True
        if len(product) == longest and abs(coefficient) != 1:
            return True
    return False


def keeps_margins(sheet: Sheet, evidence: Evidence) -> bool:
    """Whether each test's share of positives is what its Se and Sp say, with no term outside its class."""
    reference = sheet.model
    weight = poly.plain(reference.weight)
    by_side: list[set[int]] = [set(), set()]
    for product in (product for position in sheet.positions for product in sheet.cells[position]):
        weights = [literal for literal in product if poly.plain(literal) == weight]
        if len(weights) != 1:
            return False
        by_side[weights[0] & 1].update(map(poly.plain, product))
    for test, result in itertools.product(range(len(reference.tests)), (1, -1)):
        cells = (
            c
            for c, results in zip(sheet.cells, reference.patterns, strict=True)
            if results and results[test] == result
        )
        margin = poly.add(reference.weighted(side, reference.factor(side, test, result)) for side in SIDES)
        if not evidence.symbols.equal(poly.add(cells), margin):
            return False
    return by_side[0] & by_side[1] == {weight}


def has_all_factors(sheet: Sheet) -> bool:
    """Whether every cell has each accuracy that it should, as itself or as its complement."""
    accuracies = {atom for test in sheet.model.tests for atom in test.atoms()}
    return all(
        poly.atoms(sheet.expected[position]) & accuracies <= poly.atoms(sheet.cells[position])
        for position in sheet.positions
    )
