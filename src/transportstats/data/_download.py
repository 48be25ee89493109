"""The cache of public files: pinned, checked, and never holding a bad file under a good name."""

import contextlib
import csv
import os
import shutil
import tarfile
import zlib
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

import filelock
import platformdirs
import requests

from transportstats import _paths
from transportstats._progress import progress_bar
from transportstats.data._status import Status
from transportstats.data._transfer import SIGN_IN, Transfer, TransferError

REGISTRY = _paths.DATA / "public.csv"
ARCHIVE = "*"  # in the registry, the "file" whose address is a .tar.gz of the folder's other files
FEW_FILES = 20  # so many come sooner one by one than in the archive
ARCHIVE_PATIENCE = 30  # seconds of waiting, after which the files are asked for one by one
LARGEST_MEMBER = 100_000_000  # bytes; the host holds no larger file

Row = dict[str, str]


class DownloadError(OSError):
    """A public data set cannot be had. The message says which, why, and what to use instead."""


def cache_folder() -> Path:
    """The folder that TRANSPORTSTATS_DATA names, or else the user's cache folder."""
    named = os.environ.get("TRANSPORTSTATS_DATA")
    return Path(named or platformdirs.user_cache_dir("transportstats")).expanduser()


def registered(folder: str, only: str = "") -> list[Row]:
    """The file, url and sha256 of each file in one folder of the cache, or of ``only`` one."""
    return [row for row in _rows(folder) if row["file"] != ARCHIVE and only in ("", row["file"])]


def download(folder: str, only: str = "") -> Path:
    """Complete a folder of the cache, or ``only`` one file. Whatever has arrived stays."""
    target = cache_folder() / folder
    try:
        files = registered(folder, only)
        missing = _missing(target, files)
        if missing:  # else nothing is written, so that a complete cache may be read-only
            _complete(target, missing, len(files))
    except DownloadError:
        raise
    except OSError as error:
        raise DownloadError(
            f"files are missing and the cache cannot be written ({error.strerror}); "
            "point TRANSPORTSTATS_DATA at a writable folder with free space"
        ) from None
    return target


def _rows(folder: str) -> list[Row]:
    with REGISTRY.open(newline="", encoding="utf-8") as file:
        return [row for row in csv.DictReader(file) if row["folder"] == folder]


def _missing(target: Path, files: list[Row]) -> list[Row]:
    try:
        return [row for row in files if not _is_sound(target / row["file"], row["sha256"])]
    except PermissionError:
        raise DownloadError(
            "you may not read its files in the cache; ask their owner to run chmod -R a+rX on the "
            "cache, or point TRANSPORTSTATS_DATA at a folder of your own"
        ) from None


def _complete(target: Path, missing: list[Row], total: int) -> None:
    target.mkdir(parents=True, exist_ok=True)
    label = f"downloading {target.name}"
    with (
        progress_bar(label, total, done=total - len(missing)) as bar,
        requests.Session() as session,
    ):
        status = Status(bar, label)
        transfer = Transfer(session, status)
        with _alone_in(target, status):
            missing = _missing(target, missing)  # another process may have brought them
            status.tell(f"{len(missing)} of {total} files to fetch")
            for row in missing:
                if _is_web_page(target / row["file"]):
                    (target / row["file"]).unlink()
            if len(missing) > FEW_FILES:
                missing = _take_archive(transfer, status, target, missing)
            for row in missing:
                _take_file(transfer, row, target / row["file"])
                status.show(arrived=1)


@contextlib.contextmanager
def _alone_in(target: Path, status: Status) -> Iterator[None]:
    """Keep other processes out of a folder. The system frees the lock if this one is killed."""
    lock = filelock.FileLock(target.with_name(f".{target.name}.lock"), mode=0o666)
    told = False
    while not lock.is_locked:
        try:
            lock.acquire(timeout=1)
        except filelock.Timeout:
            news = "waiting for another process that is fetching these files"
            if not told:
                status.tell(news)
                told = True
            status.show(news)
    try:
        yield
    finally:
        lock.release()


def _take_file(transfer: Transfer, row: Row, path: Path) -> None:
    partial = _partial(path)
    try:
        for _ in range(2):  # the first may have resumed a damaged start
            transfer.get(row["url"], partial)
            web_page = _is_web_page(partial)
            if _accept(partial, path, row["sha256"]):
                return
            if web_page:
                raise TransferError(SIGN_IN)
        fault = "its sha256 is not the pinned one" if row["sha256"] else "it is not a table"
        raise TransferError(
            f"{fault}, so it has been discarded", "the file has changed or a proxy altered it"
        )
    except TransferError as error:
        raise DownloadError(f"{path.name} from {row['url']}: {error}") from None


def _take_archive(transfer: Transfer, status: Status, target: Path, wanted: list[Row]) -> list[Row]:
    """Take what the folder's archive holds, if it has one, and return the files still missing."""
    addresses = [row["url"] for row in _rows(target.name) if row["file"] == ARCHIVE]
    if not addresses:
        return wanted
    archive, cause = _partial(target / "archive"), "the archive lacks some files"
    try:
        transfer.get(addresses[0], archive, ARCHIVE_PATIENCE)
    except TransferError as error:
        cause = f"the archive did not arrive ({error.cause})"
    # An archive that is cut off or damaged still gives the files before the fault.
    with contextlib.suppress(FileNotFoundError, tarfile.TarError, EOFError, zlib.error):
        _unpack(archive, target, wanted)
    archive.unlink(missing_ok=True)
    missing = _missing(target, wanted)
    status.show(arrived=len(wanted) - len(missing))
    if missing:
        status.tell(f"{cause}; fetching {len(missing)} files one by one")
    return missing


def _unpack(archive: Path, target: Path, wanted: list[Row]) -> None:
    """The registry names every file that is written: the archive's own paths are never used."""
    hashes = {row["file"]: row["sha256"] for row in wanted}
    with tarfile.open(archive, "r|gz") as members:
        for member in members:
            name = PurePosixPath(member.name).name
            is_wanted = name in hashes and member.isfile() and member.size <= LARGEST_MEMBER
            if is_wanted and (content := members.extractfile(member)):
                partial = _partial(target / name)
                with partial.open("wb") as file:
                    shutil.copyfileobj(content, file)
                _accept(partial, target / name, hashes[name])


def _partial(path: Path) -> Path:
    return path.with_name(f".{path.name}.partial")


def _accept(partial: Path, path: Path, sha256: str) -> bool:
    """Give a sound file its name, and discard any other."""
    if _is_sound(partial, sha256):
        partial.replace(path)
        return True
    partial.unlink()
    return False


def _is_sound(path: Path, sha256: str) -> bool:
    """A file without a hash must be a table. Its loader checks known counts and means."""
    if not sha256:
        return path.is_file() and _is_table(path)
    return _paths.digest(path) == sha256


def _is_table(path: Path) -> bool:
    """Whether a CSV file begins with two rows of the same several columns."""
    lines = _beginning(path).splitlines()
    widths = [len(row) for row in csv.reader(lines[:2])]
    return len(widths) == 2 and widths[0] == widths[1] > 1 and not _is_web_page(path)


def _is_web_page(path: Path) -> bool:
    text = _beginning(path).lower() if path.is_file() else ""
    return text.lstrip().startswith("<") or "<html" in text


def _beginning(path: Path) -> str:
    with path.open(encoding="utf-8-sig", errors="replace") as file:
        return file.read(8192)
