"""Lines of a TOML text, for error messages."""

import re
import tomllib
from collections import Counter
from collections.abc import Sequence

_HINTS = (
    (r"[“”‘’]", 'Use straight quotes ("), not curly ones.'),
    (r'"[^"]*\\', "In a path, write / in place of \\."),
    (
        r"^\s*\[+[^\]\"']*[^\w\]\[.\-\"'][^\]]*\]|^\s*\[.*[^\x00-\x7f]",
        'Quote such a name: [tests."ELISA (IgG)"].',
    ),
    (r"=\s*(?i:true|false)\b", "Write true and false in small letters."),
    (r"=\s*\[?\s*[^\s\"'\d\[{+-]", 'Text goes in quotes: se = "beta(2, 1)".'),
    (r"=\s*\d+,\d", "Write decimals with a point."),
)


def explain_syntax(text: str, place: str, message: str) -> str:
    """The parser's complaint with its line, a caret, and the likely cause."""
    at = re.search(r" \(at line (\d+), column (\d+)\)", message)
    if not at:
        return f"{place} is not a study file (TOML): {message}."
    number, cause = int(at[1]), message[: at.start()]
    line = text.split("\n")[number - 1][:200]
    if re.search("twice|overwrite", cause):
        hint = "Each key and each table may stand only once."
    else:
        hint = next((hint for pattern, hint in _HINTS if re.search(pattern, line)), "")
    if not re.search(r"^\s*\[|=", text, re.MULTILINE):
        hint = f"This is no study file. If it holds data, make one with: bugsgen init {place}"
    caret = " " * min(int(at[2]) - 1, len(line)) + "^"
    return f"{place}, line {number}: {cause}. {hint}".rstrip() + f"\n    {line}\n    {caret}"


def line_of(text: str, path: Sequence[str | int]) -> int | None:
    """The line of the key or table at `path`, or else of the nearest table around it."""
    best, best_depth = None, 0
    table: list[str | int] = []
    entries: Counter[str] = Counter()
    for number, line in enumerate(text.split("\n"), 1):
        if line.lstrip().startswith("["):
            if names := _keys(line):
                table = [*names]
                if line.lstrip().startswith("[["):
                    table.append(entries[names[0]])
                    entries[names[0]] += 1
            here = table
        else:
            here = [*table, *_keys(line.partition("=")[0] + "= 0")]
        depth = min(len(here), len(path))
        if depth > best_depth and here[:depth] == list(path[:depth]):
            best, best_depth = number, depth
    return best


def _keys(line: str) -> list[str]:
    try:
        value = tomllib.loads(line)
    except tomllib.TOMLDecodeError:
        return []
    keys = []
    while isinstance(value, dict) and value:
        keys.append(next(iter(value)))
        value = value[keys[-1]]
    return keys
