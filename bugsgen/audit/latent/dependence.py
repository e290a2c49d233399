"""The covariance terms of a table: for each, its class, its tests and its form."""

import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from bugsgen.audit.latent import polynomial as poly
from bugsgen.audit.latent.accuracies import Reading
from bugsgen.audit.latent.evidence import Evidence
from bugsgen.audit.latent.reference import SIDES, Dependence, Reference, Results

_MOST_FOR_TRIPLES = 5
_DECISIVE = 1e6


class _Sighting(NamedTuple):
    results: Results
    coefficient: float
    scaled: tuple[int, ...]
    certain: bool  # whether a weight says which class it is in


def find_dependences(
    reference: Reference, reading: Reading, patterns: list[Results | None]
) -> list[Dependence]:
    """The terms that at least half of the cells have. `patterns` are those of the cells of `reading`."""
    sightings = _sightings(reference, reading, patterns)
    found = []
    for covariances in dict.fromkeys(covariances for _, covariances in sightings):
        by_side = [sightings.get((side, covariances), []) for side in SIDES]
        if all(2 * len(seen) > len(patterns) for seen in by_side):
            groups = list(enumerate(by_side))
        else:
            groups = [(_side(reference, reading.evidence, covariances, by_side), by_side[0] + by_side[1])]
        for side, seen in groups:
            if 2 * len(seen) >= _room(reference, side, patterns) and len(seen) > 1:
                found += _dependence(reference, reading.evidence, side, covariances, seen)
    return found


def vote(reference: Reference, evidence: Evidence, strength: float) -> None:
    for term in reference.dependences:
        for atom in term.covariances:
            evidence.sides[term.side, atom] += strength
            if strength == 1:
                evidence.settled.add((term.side, atom))
        literals = [literal for literal in reference.pair(term) if literal is not None]
        sign = math.copysign(strength, term.coefficient) * math.prod(map(poly.polarity, literals))
        evidence.signs[term.covariances, frozenset(map(poly.plain, literals))] += sign


def _room(reference: Reference, side: int, patterns: list[Results | None]) -> int:
    """The number of cells that should have a term: a perfect test makes it vanish from some."""
    return sum(
        bool(results and reference.conditional(side, results, dependent=False)) for results in patterns
    )


def _sightings(
    reference: Reference, reading: Reading, patterns: list[Results | None]
) -> dict[tuple[int, tuple[int, ...]], list[_Sighting]]:
    evidence = reading.evidence
    places = {
        poly.plain(literal): (side, number)
        for number, test in enumerate(reference.tests)
        for side, literal in enumerate(test)
        if literal is not None
    }
    others = reading.weights | set(places) | evidence.accuracies
    found: dict[tuple[int, tuple[int, ...]], list[_Sighting]] = defaultdict(list)
    for position, (cell, results) in enumerate(zip(reading.cells, patterns, strict=True)):
        side = 0
        for product, coefficient in cell.items() if results else ():
            own = reading.side_of(product)
            beside = [places[atom] for atom in map(poly.plain, product) if atom in places]
            side = own if own is not None else beside[0][0] if beside else side
            covariances = tuple(literal for literal in product if literal & ~1 not in others)
            if (
                covariances
                and product != reading.leading[side][position]
                and not any(c & 1 for c in covariances)
            ):
                scaled = tuple(sorted({test for _, test in beside}))
                found[side, covariances].append(
                    _Sighting(results or (), coefficient, scaled, own is not None)
                )
    return found


def _side(
    reference: Reference, evidence: Evidence, covariances: tuple[int, ...], by_side: list[list[_Sighting]]
) -> int:
    def score(side: int) -> float:
        own = sum(1.0 if sighting.certain else 0.1 for sighting in by_side[side])
        bounded = bool(evidence.bounded_by(covariances[0]) & set(reference.accuracy_atoms(side)))
        elsewhere = evidence.sides.get((side, covariances[0]), 0.0)
        return own / (len(by_side[0]) + len(by_side[1])) * 0.4 + elsewhere + 0.3 * bounded

    return max(SIDES, key=score)


def _subsets(tests: list[int], pairs_only: bool) -> Iterator[tuple[int, ...]]:
    sizes = {2, len(tests)} | ({3, 4} if len(tests) <= _MOST_FOR_TRIPLES or not pairs_only else set())
    return (subset for size in sorted(sizes) if size > 1 for subset in itertools.combinations(tests, size))


def _dependence(
    reference: Reference, evidence: Evidence, side: int, covariances: tuple[int, ...], seen: list[_Sighting]
) -> list[Dependence]:
    tests = range(len(reference.tests))
    usable = [test for test in tests if reference.tests[test][side] is not None]
    forms = Counter(sighting.scaled for sighting in seen if len(usable) - len(sighting.scaled) > 1)
    if not forms:
        return []
    scaled = forms.most_common(1)[0][0]
    size = Counter(round(abs(sighting.coefficient), 12) for sighting in seen).most_common(1)[0][0]
    candidates = _subsets([test for test in usable if test not in scaled], len(covariances) == 1)
    # A perfect test is a factor of the term wherever the term vanishes with it.
    perfect = [test for test in tests if test not in usable and len({s.results[test] for s in seen}) == 1]
    terms = [
        Dependence(side, covariances, sign * size, signed, tuple(sorted([*scaled, *perfect])))
        for signed in candidates
        for sign in (1, -1)
    ]
    return [max(terms, key=lambda term: _support(reference, evidence, term, seen))]


def _support(reference: Reference, evidence: Evidence, term: Dependence, seen: list[_Sighting]) -> float:
    """The share of the cells that agree with a term, with the votes of other tables and of its bounds."""
    literals = [literal for literal in reference.pair(term) if literal is not None]
    atoms = frozenset(map(poly.plain, literals))
    upright = math.copysign(1, term.coefficient) * math.prod(map(poly.polarity, literals))
    agreeing = sum(math.copysign(1, term.sign(s.results) * s.coefficient) for s in seen) / len(seen)
    bounded = len(term.covariances) == 1 and evidence.bounded_by(term.covariances[0]) == atoms
    if bounded and upright < 0 and evidence.has_usual_bound(term.covariances[0]):
        return -_DECISIVE
    elsewhere = upright * evidence.signs.get((term.covariances, atoms), 0.0)
    return 0.4 * agreeing + elsewhere + 0.15 * bounded + 0.01 * (term.coefficient > 0) - 0.02 * len(atoms)
