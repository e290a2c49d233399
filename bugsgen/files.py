"""Reading users' files, and writing files whole or not at all."""

import codecs
import os
import tempfile
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from bugsgen.errors import BugsgenError, closest

type PathLike = str | os.PathLike[str]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WINDOWS_1252 = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)
}


def read_bytes(path: PathLike, limit: int) -> bytes:
    """The content of a file of at most `limit` bytes."""
    path = Path(path)
    try:
        if path.is_dir():
            raise BugsgenError(f"{path} is a folder. Name a file in it.")
        too_large = path.stat().st_size > limit
        if not too_large:
            with path.open("rb") as file:
                content = file.read() if path.is_file() else file.read(limit + 1)
            too_large = len(content) > limit
    except FileNotFoundError:
        match = closest(path.name, (other.name for other in path.parent.glob("*")))
        hint = f"Did you mean {path.with_name(match)}?" if match else "Check the name and the folder."
        raise BugsgenError(f"{path}: no such file. {hint}") from None
    except (OSError, ValueError) as error:
        raise BugsgenError(f"{path} cannot be read: {_reason(error)}.") from None
    if too_large:
        raise BugsgenError(f"{path} is larger than the limit of {limit / 2**20:g} MB for this kind of file.")
    return content


def decode(content: bytes, place: str, encoding: str | None = None) -> tuple[str, str]:
    """Text and the name of its encoding: by its mark, else as stated, else UTF-16, UTF-8 or Windows-1252."""
    marked = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    name = marked or encoding or _unmarked_utf16(content[:4096])
    try:
        text = content.decode(name or "utf-8")
    except UnicodeError:
        if encoding and not marked:
            raise BugsgenError(f"{place} is not in the encoding {encoding!r}. Correct that key.") from None
        if name not in (None, "utf-8-sig"):
            raise _not_text(place) from None
        # What is valid UTF-8 is kept, since a file may have been pieced together from several.
        text, name = content.decode("utf-8", "surrogateescape").translate(_WINDOWS_1252), "cp1252"
    if "\0" in text:
        raise _not_text(place)
    return text.lstrip("\ufeff").removesuffix("\x1a"), name or "utf-8"


def _unmarked_utf16(head: bytes) -> str | None:
    if head.count(0) <= len(head) / 10:
        return None
    return "utf-16-be" if head[::2].count(0) > head[1::2].count(0) else "utf-16-le"


def _not_text(place: str) -> BugsgenError:
    return BugsgenError(f"{place} is not a text file, or is damaged. Save it again as UTF-8 text.")


def check_writable(folder: PathLike, names: Iterable[str] = (), *, overwrite: bool = True) -> None:
    """Fail now, before any long work, if the files `names` could not be written into `folder`."""
    folder = Path(folder)
    targets = [folder / name for name in names]
    try:
        nearest = next(parent for parent in (folder, *folder.absolute().parents) if parent.exists())
        if not nearest.is_dir():
            raise BugsgenError(f"Cannot write into {folder}: {nearest} is a file. Choose another place.")
        tempfile.TemporaryFile(dir=nearest).close()
        for target in targets:
            if target.is_dir():
                raise BugsgenError(f"Cannot write {target}: it is a folder. Choose another place.")
    except OSError as error:
        raise BugsgenError(f"Cannot write into {folder}: {_reason(error)}. Choose another place.") from None
    present = [str(target) for target in targets if target.exists()]
    if present and not overwrite:
        raise BugsgenError(
            f"Already there: {', '.join(present)}. Nothing was written. "
            "Choose another place, or replace with --overwrite (overwrite=True in Python)."
        )


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """A scratch path that takes the place of `path` once the block has ended without error."""
    path = Path(path)
    scratch = path.parent / f".{uuid.uuid4().hex[:12]}.part"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield scratch
            os.replace(scratch, path)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise BugsgenError(f"Cannot write {path}: {_reason(error)}.") from None


def write_text(path: PathLike, text: str, encoding: str = "utf-8") -> None:
    """Write `text` with its own line ends, whole or not at all."""
    with replacing(path) as scratch:
        scratch.write_bytes(text.encode(encoding))


def _reason(error: Exception) -> str:
    return str(getattr(error, "strerror", None) or error).lower()
