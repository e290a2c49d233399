"""The counts of result patterns in a listing's data."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

from bugsgen.audit.latent.structure import Pattern, Stratum, Structure
from bugsgen.language.graph import Graph, Node
from bugsgen.language.terms import Element, Term

type Tally = Counter[Pattern] | None
"""None if a count is not given, or if subjects are counted whose pattern is not known."""

_ONE_NUMBER = ("dbern", "dbin", "dcat")


def counted_strata(structure: Structure, graph: Graph) -> Iterator[tuple[Stratum, Tally]]:
    """Results that hang on one latent status are one subject's, and become one stratum.

    Where some strata have data, those without are predictions, and are left out.
    """
    alike: dict[tuple[str | None, tuple[Term, ...]], list[Node]] = defaultdict(list)
    for node in graph.nodes:
        if node.family in _ONE_NUMBER and node.targets:
            alike[node.family, node.arguments[0].terms].append(node)
    strata = []
    for stratum in structure.strata:
        # A structure has one stratum for all the draws with the very same probabilities.
        first = graph.node(stratum.observed[0]) if stratum.observed else None
        draws = alike.get((first.family, first.arguments[0].terms), []) if first and first.arguments else []
        if len(draws) > 1:
            total = float(len(draws)) if stratum.status else None
            stratum = replace(stratum, observed=tuple(draw.targets[0] for draw in draws), total=total)
        strata.append((stratum, _of_draws(stratum, draws, graph) if draws else _of_table(stratum, graph)))
    observed = [
        each for each in strata if any(graph.given(element) is not None for element in each[0].observed)
    ]
    subjects: dict[object, list[tuple[Stratum, Tally]]] = defaultdict(list)
    for number, each in enumerate(observed or strata):
        subjects[each[0].status or number].append(each)
    for parts in subjects.values():
        yield parts[0] if len(parts) == 1 else _joined(*zip(*parts, strict=True))


def is_repeated(stratum: Stratum) -> bool:
    """Whether one latent status lies behind several results of one test."""
    tests = [accuracy.test for accuracy in stratum.accuracies]
    return len(set(tests)) < len(tests) or (stratum.status is not None and stratum.total not in (None, 1))


def _whole(term: Term | None, graph: Graph) -> int | None:
    value = graph.given(term) if isinstance(term, Element) else term
    return int(value) if isinstance(value, int | float) and value >= 0 and value % 1 == 0 else None


def _of_table(stratum: Stratum, graph: Graph) -> Tally:
    return _tally([(cell.pattern, _whole(cell.count, graph)) for cell in stratum.cells])


def _of_draws(stratum: Stratum, draws: Sequence[Node], graph: Graph) -> Tally:
    """A draw with no value is a missing result, which says nothing."""
    patterns = [cell.pattern for cell in stratum.cells]
    found: list[tuple[Pattern | None, int | None]] = []
    for draw in (draw for draw in draws if graph.given(draw.targets[0]) is not None):
        value = _whole(draw.targets[0], graph)
        if draw.family == "dcat":
            found.append((patterns[value - 1] if value and value <= len(patterns) else None, 1))
            continue
        total = _whole(draw.arguments[1].terms[0], graph) if draw.family == "dbin" else 1
        if value is None or total is None or value > total or len(patterns) > 1 or patterns[0] is None:
            return None
        opposite = tuple(None if result is None else 1 - result for result in patterns[0])
        found += [(patterns[0], value), (opposite if len(stratum.accuracies) == 1 else None, total - value)]
    return _tally(found) if found else None


def _tally(found: Sequence[tuple[Pattern | None, int | None]]) -> Tally:
    counts: Counter[Pattern] = Counter()
    for pattern, number in found:
        if number is None or (number and pattern is None):
            return None
        if pattern is not None:
            counts[pattern] += number
    return counts


def _joined(parts: Sequence[Stratum], tallies: Sequence[Tally]) -> tuple[Stratum, Tally]:
    stratum = replace(
        parts[0],
        accuracies=tuple(accuracy for part in parts for accuracy in part.accuracies),
        covariances=tuple(cov for part in parts for cov in part.covariances),
        cells=(),
        observed=tuple(element for part in parts for element in part.observed),
        total=next((part.total for part in parts if is_repeated(part)), None),
    )
    if any(tally is None or tally.total() != 1 for tally in tallies):
        return stratum, None
    results = zip(*(pattern for tally in tallies if tally for pattern in +tally), strict=True)
    return stratum, Counter([tuple(next((x for x in test if x is not None), None) for test in results)])
