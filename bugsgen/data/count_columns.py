"""Which columns hold counts. A table of counts that is taken for a few subjects would go unnoticed."""

import re
from collections.abc import Sequence

from bugsgen.data.cells import listed, quoted, tidy
from bugsgen.data.layout import ID_NAME, Layout, columns_like
from bugsgen.data.rows import TOTAL_PHRASE
from bugsgen.data.table import Column, Table, group_rows, loosely, names_line
from bugsgen.errors import BugsgenError
from bugsgen.spec.reading import words
from bugsgen.spec.study import Spec

_DEFAULT = re.compile("count|freq")
COUNT_NAME = re.compile(
    r"n|nobs|num|number|counts?|freq(uency|s)?|total|tally|observed|cases|anzahl|effectifs?|nombre|aantal"
    r"|(n|no|num|number|#)(of)?(animals|subjects|patients|samples|cases|individuals|people|tested)"
)
_SHARE_NAME = re.compile(r".*%.*|(percent|pct|proportion|expected|fitted).*")
_SUBJECT_NAME = re.compile(r"age|sex|weight|year|date")


class UnnamedCounts(BugsgenError):
    """The study must say whether `columns` hold counts."""

    def __init__(self, table: Table, columns: Sequence[Column]) -> None:
        several = " (one column per population)" if len(columns) > 1 else ""
        super().__init__(
            f"{table.place}: {listed(quoted(column.name) for column in columns)} may hold counts of subjects "
            f"(row {table.rows[0]} has {quoted(columns[0][0])}). If so, add {names_line('count', columns)}{several} "
            "at the top of the study file. If each row is one subject, add count = false."
        )
        self.columns = [column.name for column in columns]


def named_counts(table: Table, spec: Spec, layout: Layout, labels: Sequence[int]) -> list[int]:
    """The columns that the study names as counts, or else the one named count or freq."""
    if layout.pattern_counts and spec.count:
        raise BugsgenError(
            f"{table.place} has its counts under patterns. Take `count` out of the study file."
        )
    if spec.count is False or layout.pattern_counts or (spec.count is None and layout.test_names is not None):
        return []
    if spec.count:
        return list(
            dict.fromkeys(table.columns.index(table.column(name, "count")) for name in words(spec.count))
        )
    used = [table.columns[position] for position in (*layout.result_columns, *labels)]
    found = [column for column in columns_like(table, _DEFAULT) if column not in used]
    if len(found) > 1:
        raise UnnamedCounts(table, [table.column(found[0].name, "count")])
    return [table.columns.index(column) for column in found]


def unnamed_counts(
    table: Table, layout: Layout, labels: Sequence[int], other_uses: Sequence[int]
) -> list[int]:
    """The counts beside patterns that run down the side; none if the rows are subjects. Doubt is an error."""
    keys = [table.columns[position] for position in (*layout.result_columns, *labels)]
    free = [
        c for n, c in enumerate(table.columns) if c not in keys and n not in other_uses and c.filled.any()
    ]
    few_levels = [column for column in free if len(column.levels) <= len(table) / 2]
    once = _each_once(table, keys)
    named = [column for column in columns_like(table, COUNT_NAME) if column in free and _numeric(column)]
    named = [column for column in named if once or not _is_serial(column)]
    numeric = (
        [column for column in free if _may_count(column)]
        if _is_tabulated(table, layout, keys, few_levels)
        else []
    )
    across = [column for column in numeric if table.columns.index(column) > max(layout.result_columns)]
    numeric = [column for column in numeric if column in across or not _is_serial(column)]
    parts = [
        c for c in across if not TOTAL_PHRASE.fullmatch(c.name) and not _SHARE_NAME.fullmatch(loosely(c.name))
    ]
    beside_patterns = layout.pattern_column is not None
    plain = beside_patterns if len(parts) == 1 else not set(named).intersection(parts)
    if once and parts and plain and (beside_patterns or _is_complete(table, layout)):
        if others := [quoted(column.name) for column in free if column not in parts]:
            table.notes.append(f"Left out these columns, which are not populations: {listed(others)}.")
        return [table.columns.index(column) for column in parts]
    if named or numeric:
        suspects = [column for column in named if column in parts][:1] or parts or named[:1] or numeric[:1]
        raise UnnamedCounts(
            table, [column for column in suspects if once or column not in few_levels] or suspects
        )
    return []


def _each_once(table: Table, keys: Sequence[Column]) -> bool:
    return len(group_rows((column.identity for column in keys), len(table))[1]) == len(table)


def _n_patterns(table: Table, layout: Layout) -> int:
    return len(group_rows((table.columns[n].identity for n in layout.result_columns), len(table))[1])


def _is_complete(table: Table, layout: Layout) -> bool:
    return bool(_n_patterns(table, layout) == 2 ** len(layout.tests))


def _is_tabulated(table: Table, layout: Layout, keys: list[Column], others: list[Column]) -> bool:
    """Whether patterns repeat too seldom for rows of subjects, within the populations or some other column."""
    patterns = _n_patterns(table, layout)
    if layout.tests and not (
        patterns >= 0.75 * 2 ** len(layout.tests) or (patterns >= 8 and len(layout.tests) <= 10)
    ):
        return False
    within = [[], *([column] for column in others), others[:2]]
    return len(table) <= 100_000 and any(_each_once(table, keys + columns) for columns in within)


def _numeric(column: Column) -> bool:
    return bool(column.map(lambda text: tidy(text)[:1].isdigit()).sum() > column.filled.sum() / 2)


def _is_serial(column: Column) -> bool:
    """Whether a column numbers its rows."""
    if len(column.levels) < len(column.codes) or not all(
        text.isdecimal() and len(text) < 18 for text in column.levels
    ):
        return False
    values = column.map(int, int)
    return len(values) > 2 and bool((values[1:] - values[:-1] == 1).all())


def _may_count(column: Column) -> bool:
    name = loosely(column.name)
    describes_subject = (
        name and not COUNT_NAME.fullmatch(name) and (_SUBJECT_NAME.fullmatch(name) or ID_NAME.fullmatch(name))
    )
    return _numeric(column) and not describes_subject
