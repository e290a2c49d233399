"""A cell is text. The subclasses keep what the file knew about it besides."""

import datetime
import math
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from bugsgen.data.write import unguard

MISSING_WORDS = frozenset(
    {"", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "#null!", ".", "missing", "unknown"}
    | {"notdone", "nottested", "notavailable", "notperformed", "untested", "nt"}
)
SPREADSHEET_ERROR = re.compile(r"#[A-Z/0_]+[!?]|#N/A|#####+|Err:\d{3}")

_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff\u00ad"))
_SPACES = _INVISIBLE | dict.fromkeys(map(ord, "\u00a0\u2007\u2009\u202f"), " ")
_DASHES = _INVISIBLE | dict.fromkeys(map(ord, "\u2010\u2011\u2012\u2013\u2212"), "-")
_WHOLE = re.compile(r"(-?\d+)[.,]0{1,2}")


class Number(str):
    """Stored as a number, so its point is a decimal point."""


class Date(str):
    """Stored as a date or a time."""


class Merged(str):
    """Covered by a merged cell. It has that cell's text if it lies below it, and is otherwise empty."""


class Labelled(str):
    """A value label of Stata or SPSS."""

    code: str


@dataclass(frozen=True)
class Covered:
    """What a reader puts in the place of a `Merged` cell: unlike text, it differs from an unmerged one."""

    value: Any


def cell(value: Any) -> str:
    """Any stored value as a cell. A missing one is empty."""
    if isinstance(value, str):
        return value
    if isinstance(value, bool | np.bool_):
        return "TRUE" if value else "FALSE"
    if isinstance(value, int | np.integer):
        return Number(value)
    if isinstance(value, float | np.floating):
        if math.isnan(value):
            return ""
        plain = float(str(value))  # A 32-bit 0.35 stays 0.35.
        return Number(int(plain) if plain.is_integer() and abs(plain) < 1e18 else f"{plain:.15g}")
    if isinstance(value, datetime.date | datetime.time | datetime.timedelta):
        return Date(str(value).removesuffix(" 00:00:00"))
    if isinstance(value, Covered):
        return Merged(cell(value.value))
    if isinstance(value, bytes):
        return value.decode("utf-8", "replace")
    return "" if value is None else str(value)


def labelled(label: str, code: Any) -> Labelled:
    text = Labelled(label)
    text.code = cell(code)
    return text


def tidy(text: str) -> str:
    """Text as a reader sees it: without stray spaces, invisible characters or a guarding apostrophe."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.translate(_SPACES))
    return unguard(text.strip())


def fold(text: str) -> str:
    """What is left of text when case, spacing and the `.0` of a whole number are ignored."""
    if text.isascii() and text.isalnum():
        return text.lower()
    text = unicodedata.normalize("NFKC", tidy(text)).translate(_DASHES).casefold()
    text = re.sub(r"(?<!\d) | (?!\d)", "", " ".join(text.split()))
    whole = _WHOLE.fullmatch(text)
    return whole[1] if whole else text


def spellings(text: str) -> tuple[str, ...]:
    """The folded forms by which a study may name a cell."""
    return (fold(text), fold(text.code)) if isinstance(text, Labelled) else (fold(text),)


def quoted(text: str) -> str:
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(items: Iterable[str], most: int = 6) -> str:
    items = list(items)
    more = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(items[:most]) + more


def toml_value(value: str | Iterable[str]) -> str:
    """Text, or a list of texts, as it is typed in a study file."""
    if not isinstance(value, str):
        return f"[{', '.join(map(toml_value, value))}]"
    escaped = re.sub(r'["\\]', r"\\\g<0>", value)
    return '"' + re.sub(r"[\x00-\x1f\x7f]", lambda match: f"\\u{ord(match[0]):04x}", escaped) + '"'


def toml_key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else toml_value(name)
