"""Which accuracies of different tables are those of one test."""

import itertools
from collections.abc import Callable, Sequence

from bugsgen.audit.latent.reference import Reference, Test
from bugsgen.audit.latent.symbols import Symbols
from bugsgen.language.terms import Element


def number_tests(
    references: Sequence[Reference], symbols: Symbols, base: Callable[[int], Element | None]
) -> dict[Test, int]:
    """The number of each test. `references` come largest first.

    Accuracies are of one test if they share a parameter, or the `base` that it is a function of. Those
    that are left over are groups of one test if they stand in the same order in tables of one size.
    """
    labels = {test: n for n, test in enumerate(dict.fromkeys(t for each in references for t in each.tests))}

    def join(left: Test, right: Test) -> None:
        kept, lost = sorted((labels[left], labels[right]))
        if kept != lost and not any({kept, lost} <= {labels[t] for t in each.tests} for each in references):
            labels.update({test: kept for test, label in labels.items() if label == lost})

    owners: dict[Element | int, Test] = {}
    for test in list(labels):
        for atom in test.atoms():
            join(owners.setdefault(base(atom) or atom, test), test)
    grouped = len({(labels[t], *(base(x) or x for x in t.atoms())) for t in labels}) > len(
        set(labels.values())
    )
    for _, alike in itertools.groupby(references, key=lambda each: len(each.tests)):
        first, *others = alike
        for other in others:
            shared = {labels[t] for t in first.tests} & {labels[t] for t in other.tests}
            ours, theirs = ([t for t in each.tests if labels[t] not in shared] for each in (first, other))
            size = len(first.tests)
            for a, b in zip(ours, theirs, strict=False) if size == len(references[0].tests) else ():
                if (not shared and size > 1) or size > 2 or grouped or _are_groups(symbols, a, b):
                    join(a, b)
    order = {label: number for number, label in enumerate(dict.fromkeys(labels.values()))}
    return {test: order[label] for test, label in labels.items()}


def _are_groups(symbols: Symbols, left: Test, right: Test) -> bool:
    """A small table may have a further test rather than another group. `se[1,2]` and `se2[1]` suggest groups."""
    a, b = (symbols.element(test.atoms()[0]) for test in (left, right))
    if a is None or b is None or not a.subscripts:
        return False
    return len(a.subscripts) > 1 if a.name == b.name else a.subscripts == b.subscripts
