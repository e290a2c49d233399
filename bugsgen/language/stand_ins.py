"""Sizes to assume for loop bounds that are data, when the data are not at hand."""

from collections import defaultdict
from collections.abc import Iterable

from bugsgen.language.syntax import Expression, Loop, Number, Range, Statement, Variable, ungrouped, variables

DEFAULT_SIZE = 3
_LARGEST = 1024

type _Axis = tuple[str, int]


def likely_sizes(statements: Iterable[Statement]) -> dict[str, int]:
    """For each name that ends a range, the greatest number written as an index on an axis that it spans.

    With `for (k in 1:K) { se[k] ~ ... }` and `se[4]` elsewhere, K is taken to be 4.
    """
    written: dict[_Axis, int] = defaultdict(int)
    spanned: dict[str, set[_Axis]] = defaultdict(set)

    def visit(body: Iterable[Statement], ends: dict[str, Expression]) -> None:
        for statement in body:
            if not isinstance(statement, Loop):
                for variable in variables(statement):
                    for position, index in enumerate(variable.indices or ()):
                        note((variable.name, position), index, ends)
            elif isinstance(statement.values, Range):
                visit(statement.body, ends | {statement.variable: statement.values.high})
            else:
                visit(statement.body, ends)

    def note(axis: _Axis, index: Expression | None, ends: dict[str, Expression]) -> None:
        for part in (index.low, index.high) if isinstance(index, Range) else (index,) if index else ():
            end = ungrouped(ends.get(part.name, part) if isinstance(part, Variable) else part)
            if isinstance(end, Number):
                written[axis] = max(written[axis], int(min(end.value, _LARGEST)))
            elif isinstance(end, Variable) and end.indices is None:
                spanned[end.name].add(axis)

    visit(statements, {})
    sizes = {name: max(written[axis] for axis in axes) for name, axes in spanned.items()}
    return {name: size for name, size in sizes.items() if size > 1}
