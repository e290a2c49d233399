"""CODA output, as JAGS, OpenBUGS and WinBUGS write it: an index file, and one file of draws per chain."""

import io
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bugsgen.errors import BugsgenError
from bugsgen.files import PathLike, decode, read_bytes

MAX_BYTES = 2 * 2**30

_INDEX_LINE = re.compile(r"\s*\"?(\S.*?)\"?\s+(\d{1,12})\s+(\d{1,12})\s*")
_INDEX_NAME = re.compile(r"(.*?)(?:index\.txt|\.ind)", re.IGNORECASE)
_RERUN = "The run may have been cut short: run the script again, and let it finish."


class Trace(NamedTuple):
    """The draws of one node, as (chain, draw), and the number of the iteration of each draw."""

    draws: np.ndarray
    iterations: np.ndarray


def find_coda(folder: PathLike) -> tuple[Path, list[Path]]:
    """The index file in a folder, and its chain files in order. `folder` may be the index file itself."""
    folder = Path(folder)
    if not folder.exists():
        raise BugsgenError(f"{folder}: no such folder. Name the folder that holds the CODA files.")
    names = [folder] if folder.is_file() else sorted(folder.iterdir())
    indexes = [(path, match[1]) for path in names if (match := _INDEX_NAME.fullmatch(path.name))]
    if not indexes:
        raise BugsgenError(f"{folder} has no CODA index file, such as CODAindex.txt. Run the script first.")
    if len(indexes) > 1:
        listed = ", ".join(path.name for path, _ in indexes)
        raise BugsgenError(f"{folder} holds the output of several runs ({listed}). Keep one of them there.")
    index, stem = indexes[0]
    pattern = re.compile(re.escape(stem) + r"(?:chain)?(\d+)\.(?:txt|out)", re.IGNORECASE)
    chains = {
        int(match[1]): path for path in index.parent.iterdir() if (match := pattern.fullmatch(path.name))
    }
    missing = next(number for number in range(1, len(chains) + 2) if number not in chains)
    if not chains or missing <= len(chains):
        raise BugsgenError(f"{index} has no file of draws for chain {missing} beside it. {_RERUN}")
    return index, [chains[number] for number in sorted(chains)]


def read_coda(index: PathLike, chains: Sequence[PathLike]) -> dict[str, Trace]:
    """The trace of each node, by its name in the index without spaces, such as `se[1,2]`."""
    rows = _read_index(index)
    length = max(part.stop for part in rows.values())
    tables = [_read_chain(path, length, index) for path in chains]
    for path, table in zip(chains, tables, strict=True):
        if not np.array_equal(table[:, 0], tables[0][:, 0]):
            raise BugsgenError(
                f"{path} has other iterations than {chains[0]}, so it comes from another run. "
                "Remove the old CODA files, and run the script again."
            )
    traces = {}
    for name, part in rows.items():
        iterations = tables[0][part, 0].astype(int)
        if (np.diff(iterations) <= 0).any():
            raise BugsgenError(f"{index} does not fit the draws of {name} in {chains[0]}. {_RERUN}")
        traces[name] = Trace(np.stack([table[part, 1] for table in tables]), iterations)
    return traces


def _read_index(path: PathLike) -> dict[str, slice]:
    rows: dict[str, slice] = {}
    last = 0
    for number, line in enumerate(_text(path).splitlines(), 1):
        if not line.strip():
            continue
        match = _INDEX_LINE.fullmatch(line[:1000])
        name = match[1].replace(" ", "") if match else ""
        if not match or name in rows or not last + 1 == int(match[2]) <= int(match[3]):
            raise BugsgenError(
                f"{path}, line {number}: expected a new node with its first and last row, "
                f"starting at row {last + 1}, but found {line.strip()[:60]!r}. {_RERUN}"
            )
        rows[name], last = slice(last, int(match[3])), int(match[3])
    if not rows:
        raise BugsgenError(f"{path} is empty: no node was monitored, or the model did not run. See its log.")
    return rows


def _read_chain(path: PathLike, length: int, index: PathLike) -> np.ndarray:
    text = _text(path)
    if not text.endswith(("\n", "\r")) or not text.strip():
        raise BugsgenError(f"{path} is empty, or ends in the middle of a line. {_RERUN}")
    text = text.replace("NA", "nan")
    try:
        table = np.loadtxt(io.StringIO(text, newline=None), ndmin=2, comments=None)
    except ValueError:
        table = np.empty((0, 0))
    if table.shape[1] != 2 or not np.isfinite(table[:, 0]).all():
        raise BugsgenError(f"{path}, line {_bad_line(text)}: expected an iteration and a value. {_RERUN}")
    if len(table) != length:
        raise BugsgenError(f"{path} has {len(table):,} draws, where {index} lists {length:,}. {_RERUN}")
    return table


def _bad_line(text: str) -> int:
    good = re.compile(r"\s*(\d+\s+[-+]?([\d.]+(e[-+]?\d+)?|nan|inf)\s*)?", re.IGNORECASE)
    return next((number for number, line in enumerate(text.splitlines(), 1) if not good.fullmatch(line)), 1)


def _text(path: PathLike) -> str:
    return decode(read_bytes(path, MAX_BYTES), str(path))[0]
