"""What the whole listing says about its atoms, against which each table is read."""

from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field

from bugsgen.audit.latent import polynomial as poly
from bugsgen.audit.latent.polynomial import Polynomial
from bugsgen.audit.latent.reference import Results, Test
from bugsgen.audit.latent.symbols import Symbols

type Votes[Key] = defaultdict[Key, float]


def _votes() -> Votes:
    return defaultdict(float)


@dataclass
class Evidence:
    """Votes from every table. Each is about plain atoms, so that it holds whatever a table calls positive.

    `mean` is an atom's prior mean, if it is known. `bounded_by` gives the atoms that an atom's prior
    mentions, and `has_usual_bound` whether its upper bound is the usual one of a covariance between them.
    """

    symbols: Symbols
    mean: Callable[[int], float | None]
    bounded_by: Callable[[int], frozenset[int]]
    has_usual_bound: Callable[[int], bool]
    weights: Counter[int] = field(default_factory=Counter)  # tables in which a literal is the prevalence
    leading: Votes[tuple[int, int]] = field(default_factory=_votes)  # (side, atom) in a leading product
    accuracies: set[int] = field(default_factory=set)  # in most cells of some table
    pairs: Votes[tuple[int, int]] = field(default_factory=_votes)  # two atoms that vary together
    sides: Votes[tuple[int, int]] = field(default_factory=_votes)  # (side, covariance)
    settled: set[tuple[int, int]] = field(default_factory=set)  # the same, in a table without fault
    signs: Votes[tuple[tuple[int, ...], frozenset[int]]] = field(default_factory=_votes)
    orders: Votes[tuple[int, int, int]] = field(default_factory=_votes)  # (cells, position, atom)

    def note_order(self, tests: list[Test], patterns: list[Results | None], strength: float) -> None:
        for position, results in enumerate(patterns):
            for test, result in zip(tests, results or (), strict=False):
                for literal in test:
                    if literal is not None:
                        key = len(patterns), position, poly.plain(literal)
                        self.orders[key] += strength * result * poly.polarity(literal)

    def order(self, tests: list[Test], cells: int) -> list[Results]:
        """The pattern that other tables have at each position, with 0 for a test of which they say nothing."""

        def result(position: int, test: Test) -> int:
            votes = sum(
                self.orders.get((cells, position, poly.plain(literal)), 0.0) * poly.polarity(literal)
                for literal in test
                if literal is not None
            )
            return (votes > 0) - (votes < 0)

        return [tuple(result(position, test) for test in tests) for position in range(cells)]


def weight_candidates(cells: list[Polynomial]) -> list[int]:
    """The atoms that are likeliest to be the prevalence, which alone occurs with its complement in a cell."""
    counts = Counter(literal for cell in cells for literal in poly.literals(cell))
    scores = {
        atom: (counts[atom] + counts[atom ^ 1], max(counts[atom], counts[atom ^ 1]))
        for atom in sorted(set(map(poly.plain, counts)))
    }
    best = max(scores.values(), default=None)
    return [atom for atom, score in scores.items() if score == best]
