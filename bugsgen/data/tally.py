"""Records to counts: what holds no information is left out, and alike subjects are added up."""

from collections.abc import Sequence

import numpy as np

from bugsgen.data.cells import fold, listed, plural, quoted
from bugsgen.data.counts import MISSING, Counts
from bugsgen.data.labels import category_ranks, join_populations, read_covariate, read_labels
from bugsgen.data.limits import MAX_POOLED, MAX_POPULATIONS, MAX_SUBJECTS
from bugsgen.data.numbers import whole_numbers
from bugsgen.data.rows import stated_values
from bugsgen.data.shapes import Records
from bugsgen.data.table import Column, Mask, Table, group_rows
from bugsgen.errors import BugsgenError
from bugsgen.spec.formula import parse_formula
from bugsgen.spec.study import Spec, covariate_columns, group_columns

_EVERYONE = (
    "all",
    "both",
    "any",
    "combined",
    "pooled",
    "whole",
    "everyone",
    "alle",
    "tous",
    "todos",
    "ensemble",
)


def without_sums(records: Records, spec: Spec, population: Sequence[int]) -> Records:
    """Leave out a label such as All whose counts are the sums of the others'; warn of any other that is."""
    for position in range(len(records.table.columns)):
        table = records.table
        column = table.columns[position]
        if not 1 < len(column.levels) < len(table):
            continue
        sizes = np.bincount(column.identity, records.count)
        for half in np.flatnonzero(2 * sizes == sizes.sum()) if sizes.any() else ():
            rows = column.identity == half
            name = column[int(rows.argmax())]
            if fold(name) in stated_values(spec, table, column) or not _is_sum(records, rows):
                continue
            if fold(name).startswith(_EVERYONE):
                table.notes.append(f"Left out {quoted(name)}: its counts are the totals of the others.")
                records = records.take(~rows)
                break
            if position in population and len(sizes) > 2:
                table.notes.append(
                    f"The counts of {quoted(name)} are the sums of the other populations'. "
                    "If they are totals, delete them."
                )
    return records


def _is_sum(records: Records, rows: Mask) -> bool:
    pattern, _ = group_rows(records.results.T, len(rows))
    return not np.bincount(pattern, np.where(rows, records.count, -records.count)).any()


def tally(records: Records, spec: Spec, population: Sequence[int]) -> Counts:
    named = _population_names(records.table, population)
    records = _informative(records, spec)
    table = records.table
    parts = [read_labels(table, table.columns[position], "population") for position in population]
    populations = join_populations(table, parts)
    labels = _labels(table, spec)
    pooled = np.ones(len(table), np.int64)
    if spec.pooled:
        column = table.column(spec.pooled, "pooled")
        pooled = whole_numbers(table, column, spec.decimal, "number of samples", range(1, MAX_POOLED + 1))

    keys = [populations.codes, pooled, *records.results.T, *(column.codes for column in labels.values())]
    group, first = group_rows(keys, len(table))
    count = np.bincount(group, records.count).astype(np.int64)
    order = np.arange(len(first))
    ordered = [column for column in labels.values() if column.categories]
    if ordered or not count.all() or any(part.categories for part in parts):
        ranks = (
            [category_ranks(part) for part in parts]
            if any(p.categories for p in parts)
            else [populations.codes]
        )
        order = np.lexsort([rank[first] for rank in reversed([*ranks, *map(category_ranks, ordered)])])
    order = order[count[order] > 0]
    rows = first[order]
    _note_empty(table, named, parts, rows)
    return Counts(
        tests=tuple(test.name for test in spec.tests),
        results=records.results[rows],
        count=count[order],
        population=_texts(populations, rows),
        labels={name: _texts(column, rows) for name, column in labels.items()},
        pooled=pooled[rows],
        notes=tuple(dict.fromkeys(table.notes)),
    )


def _texts(column: Column, rows: np.ndarray) -> tuple[str, ...]:
    return tuple(map(column.levels.__getitem__, column.codes[rows].tolist()))


def _informative(records: Records, spec: Spec) -> Records:
    table = records.table
    total = int(records.count.sum())
    if total > MAX_SUBJECTS:
        raise BugsgenError(
            f"{table.place} has {total:,} subjects, and the limit is {MAX_SUBJECTS:,}. Check the counts."
        )
    if total == 0:
        raise BugsgenError(f"{table.place} has no subjects. Check its counts, and the rows that were kept.")
    tested = records.results != MISSING
    for test, has_result in zip(spec.tests, tested[records.count > 0].any(axis=0), strict=True):
        if not has_result:
            raise BugsgenError(
                f"{table.place}: the test {test.name!r} has no result in any row. "
                "Check its column, or take it out of the study."
            )
    kept = tested.any(axis=1)
    if not kept.all():
        subjects = plural(int(records.count[~kept].sum()), "subject")
        table.notes.append(f"Left out {table.describe(~kept)}: no result at all ({subjects}).")
    return records.take(kept)


def _labels(table: Table, spec: Spec) -> dict[str, Column]:
    terms = parse_formula(spec.regression.formula).terms if spec.regression else ()
    factors = {covariate.column for term in terms for covariate in term if covariate.function == "factor"}
    labels = {
        name: read_labels(table, table.column(name, "se_by, sp_by or by"), "group")
        for name in group_columns(spec)
    }
    for name in covariate_columns(spec):
        column = table.column(name, "formula")
        if name not in labels:
            labels[name] = (
                read_labels(table, column, "value")
                if name in factors
                else read_covariate(table, column, spec.decimal)
            )
    return labels


def _population_names(table: Table, population: Sequence[int]) -> list[tuple[str, ...]]:
    """Every population that the rows name, before any is left out."""
    columns = [table.columns[position] for position in population]
    _, first = group_rows((column.codes for column in columns), len(table))
    return [tuple(column[row] for column in columns) for row in first[: MAX_POPULATIONS + 1].tolist()]


def _note_empty(table: Table, named: list[tuple[str, ...]], parts: list[Column], rows: np.ndarray) -> None:
    kept = {tuple(map(fold, name)) for name in set(zip(*(_texts(part, rows) for part in parts), strict=True))}
    lost = ["/".join(name) for name in named if name and all(name) and tuple(map(fold, name)) not in kept]
    if lost:
        table.notes.append(
            f"Left out, with no subject who has a result: the population {listed(map(quoted, lost))}."
        )
