"""From a file or a DataFrame to counts."""

import io
from collections import Counter
from typing import Any

import numpy as np

from bugsgen.data.counts import MISSING, ONE_POPULATION, Counts
from bugsgen.errors import BugsgenError, suggest
from bugsgen.files import decode, read_bytes
from bugsgen.spec.study import Spec, covariate_columns, group_columns

type Source = Any

_RESULTS = {
    **dict.fromkeys(("1", "1.0", "true", "pos", "positive", "+", "yes"), 1),
    **dict.fromkeys(("0", "0.0", "false", "neg", "negative", "-", "no"), 0),
    **dict.fromkeys(("", "na"), MISSING),
}


def read_counts(spec: Spec, source: Source = None) -> Counts:
    """The data of a study. `source` is a path, a DataFrame or counts; by default, the spec's `data`."""
    if isinstance(source, Counts):
        return source
    import pandas as pd

    source = spec.data if source is None else source
    if source is None:
        raise BugsgenError('The study has no data. Add data = "FILE" to the study file.')
    if not isinstance(source, pd.DataFrame):
        text, _ = decode(read_bytes(source, 2**28), str(source))
        source = pd.read_csv(io.StringIO(text), dtype=str, keep_default_na=False)
    columns = {
        str(name).casefold(): ["" if pd.isna(v) else str(v).strip() for v in source[name]] for name in source
    }

    def column(name: str) -> list[str]:
        if name.casefold() not in columns:
            raise BugsgenError(f"The data have no column {name!r}. {suggest(name, columns)}")
        return columns[name.casefold()]

    def whole(name: str | None) -> list[int]:
        return [int(float(v)) for v in column(name)] if name else [1] * len(source)

    results = [[_RESULTS[v.casefold()] for v in column(test.column or test.name)] for test in spec.tests]
    default = ["population"] if "population" in columns else []
    parts = [column(name) for name in (default if spec.population is None else spec.population)]
    names = tuple(dict.fromkeys((*group_columns(spec), *covariate_columns(spec))))
    count = whole(spec.count or next((name for name in ("count", "freq") if name in columns), None))
    pooled = whole(spec.pooled)
    tally: Counter[Any] = Counter()
    for row, pattern in enumerate(zip(*results, strict=True)):
        if max(pattern) != MISSING:
            population = "/".join(part[row] for part in parts) or ONE_POPULATION
            tally[pattern, population, pooled[row], *(column(name)[row] for name in names)] += count[row]
    return Counts(
        tests=tuple(test.name for test in spec.tests),
        results=np.array([key[0] for key in tally], dtype=np.int8),
        count=np.array(list(tally.values()), dtype=np.int64),
        population=tuple(key[1] for key in tally),
        labels={name: tuple(key[3 + i] for key in tally) for i, name in enumerate(names)},
        pooled=np.array([key[2] for key in tally], dtype=np.int64),
    )
