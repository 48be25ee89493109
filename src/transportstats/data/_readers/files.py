"""The bytes of a file, folder or archive. Formats are told by content, and nothing is written."""

import gzip
import io
import os
import re
import zipfile
import zlib
from collections.abc import Iterator
from fnmatch import fnmatchcase
from pathlib import Path
from typing import IO

from transportstats.data._readers import limits
from transportstats.data._readers.table import ask, listed

_GZIP, _ZIP = b"\x1f\x8b", (b"PK\x03\x04", b"PK\x05\x06")
_XLS = b"\xd0\xcf\x11\xe0"
_BEST_RATIO = 1032  # of deflate
_DEEPEST = 2  # a gzip file in a zip, but no archive that holds itself
# What macOS, Office and the RITIS downloader put beside the data.
_COMPANION = re.compile(
    r"(^|/)(__MACOSX/|\.|~\$|readme|licen[cs]e|contents\.txt|tmc_identification)|\.(pdf|md)$", re.I
)


def contents(path: Path, sheet: str | None) -> Iterator[tuple[str, bytes, str | None]]:
    """Yield each file's name in its archive or folder, its bytes, and the sheet to read from it.

    The sheet is None if ``sheet`` has already served to pick the file.
    """
    try:
        if path.is_dir():
            present = sorted(file.name for file in path.iterdir() if file.is_file())
            names = _pick(present, sheet or "*", "folder")
            limits.check_bytes(sum((path / name).stat().st_size for name in names))
            for name in names:
                yield from _unpack(name, (path / name).read_bytes(), None)
        elif path.is_file():
            limits.check_bytes(path.stat().st_size)
            yield from _unpack("", path.read_bytes(), sheet)
        elif path.exists():
            raise ValueError("it is not a regular file")
        else:
            raise ValueError("there is no such file; check the path")
    except (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError, NotImplementedError):
        raise ValueError(
            "the archive is damaged, cut short or packed by an unusual method; pack it again"
        ) from None
    except OSError as error:
        raise ValueError(f"it cannot be opened ({error.strerror})") from None


def names_in(path: object, folders: bool) -> list[str]:
    """The names of the files in a zip, or in ``folders`` too. Anything else has none."""
    if not isinstance(path, str | os.PathLike):
        return []
    file = Path(path).expanduser()
    try:
        if not file.is_file():
            return [member.name for member in file.iterdir()] if folders else []
        with zipfile.ZipFile(file) as archive:
            return [member.filename for member in archive.infolist() if not member.is_dir()]
    except (zipfile.BadZipFile, OSError):
        return []  # it is a plain file, or opening it will say what is wrong


def all_members(path: object, sheet: str | None) -> str | None:
    """``sheet``, or else the pattern that joins the files of a zip, for records that come split."""
    names = [] if sheet else names_in(path, folders=False)
    is_office = {"mimetype", "[Content_Types].xml", "xl/workbook.xml"} & set(names)
    return "*" if len(_data_files(names)) > 1 and not is_office else sheet


def is_workbook(data: bytes) -> bool:
    return data.startswith((*_ZIP, _XLS))  # every other zip has been unpacked


def _unpack(
    name: str, data: bytes, sheet: str | None, depth: int = 0
) -> Iterator[tuple[str, bytes, str | None]]:
    if depth > _DEEPEST:
        raise ValueError("it holds archives within archives; unpack it first")
    if data.startswith(_GZIP):
        declared = int.from_bytes(data[-4:], "little")  # arbitrary in a file that is cut short
        if limits.BYTES < declared <= _BEST_RATIO * len(data):
            raise ValueError(
                f"it is cut short, or unpacks to more than the limit of {limits.BYTES / 1e9:g} GB"
            )
        with gzip.open(io.BytesIO(data)) as stream:
            yield from _unpack(name, _read_within_limit(stream), sheet, depth + 1)
    elif data.startswith(_ZIP):
        yield from _unzip(name, data, sheet, depth)
    else:
        yield name, data, sheet


def _unzip(
    name: str, data: bytes, sheet: str | None, depth: int
) -> Iterator[tuple[str, bytes, str | None]]:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = {member.filename: member for member in archive.infolist() if not member.is_dir()}
        if "xl/workbook.xml" in members or members.keys() >= {"mimetype", "content.xml"}:
            limits.check_parsed(sum(member.file_size for member in members.values()), "workbook")
            yield name, data, sheet
            return
        if members.keys() & {"mimetype", "[Content_Types].xml"}:
            raise ValueError(
                "it is an office document but not an xlsx or ods workbook; save it as xlsx or CSV"
            )
        # If the archive holds one file, ``sheet`` is meant for the workbook inside it.
        alone = len(_data_files(sorted(members))) == 1
        names = _pick(sorted(members), None if alone and sheet not in members else sheet, "archive")
        limits.check_bytes(sum(members[name].file_size for name in names))
        for name in names:
            if members[name].flag_bits & 1:
                raise ValueError("the archive has a password; unpack it first")
            with archive.open(name) as stream:
                left = sheet if alone and sheet not in members else None
                yield from _unpack(name, _read_within_limit(stream), left, depth + 1)


def _read_within_limit(stream: IO[bytes] | gzip.GzipFile) -> bytes:
    """The size that an archive declares can be wrong, so count what comes out."""
    unpacked = io.BytesIO()
    while block := stream.read(1 << 22):
        if not unpacked.tell() and not block.strip(b"\0"):
            raise ValueError("it unpacks to binary data, not a table")
        unpacked.write(block)
        limits.check_bytes(unpacked.tell())
    return unpacked.getvalue()


def _data_files(names: list[str]) -> list[str]:
    return [name for name in names if not _COMPANION.search(name)]


def _pick(names: list[str], sheet: str | None, kind: str) -> list[str]:
    if sheet in names:
        return [sheet]
    found = _data_files(names)
    if not found:
        raise ValueError(f"the {kind} holds no data file")
    if sheet is None and len(found) > 1:
        problem = f"the {kind} holds {listed(found)}"
        raise ask("sheet", problem, "name one with sheet, or join them all with sheet='*'")
    pattern = (sheet or "*").lower()
    forms = {name: (name.lower(), Path(name).name.lower()) for name in found}
    picked = [name for name in found if any(fnmatchcase(form, pattern) for form in forms[name])]
    if not picked:
        problem = f"sheet={sheet!r} matches nothing in the {kind}, which holds {listed(found)}"
        raise ask("sheet", problem)
    return picked
