"""Change many files of a folder together: all of them, or none.

The new files and copies of the old ones are first put in a staging folder, where a full disk shows
before anything has changed. A journal then lists the changes, so that they can be undone after an
error, and by the next run after a crash.
"""

import contextlib
import json
import shutil
from collections.abc import Iterator, Mapping
from pathlib import Path, PureWindowsPath

from filelock import FileLock

from transportstats._paths import digest, write_atomically, write_durably, writing

Content = bytes | Path | None  # new content, a file to copy, or None to delete
_STAGING = ".transportstats-staging"


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Keep other runs out of ``folder``, and undo what a killed one left half done."""
    lock = FileLock(folder / ".lock")
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    try:
        _undo(folder)
        yield
    finally:
        lock.release()


def apply(folder: Path, changes: Mapping[str, Content]) -> None:
    """Give each named file its content. The caller holds the folder's lock."""
    staging = folder / _STAGING
    try:
        journal = [_stage(folder, number, *change) for number, change in enumerate(changes.items())]
        with writing(folder):
            write_durably(_made(staging) / "journal.new", json.dumps(journal).encode())
            (staging / "journal.new").replace(staging / "journal")
        for number, name in enumerate(changes):
            _put(staging / f"{number}.new", folder, name)
        (staging / "journal").unlink()
    except OSError as error:
        _undo(folder)
        raise type(error)(f"{error}. The earlier results are unchanged") from None
    except BaseException:
        _undo(folder)
        raise
    shutil.rmtree(staging, ignore_errors=True)


def stays_inside(name: str) -> bool:
    """Whether a name from a stored list, which anyone may have edited, is safe to act on."""
    path = PureWindowsPath(name)  # it understands both kinds of slash, and drives
    return bool(path.parts) and not path.anchor and ".." not in path.parts


def _stage(folder: Path, number: int, name: str, content: Content) -> list[str | None]:
    """Prepare one change, and return its line of the journal: name, old hash and new hash."""
    target = folder / name
    with writing(target):
        staging = _made(folder / _STAGING)
        new = staging / f"{number}.new"
        if target.is_file() or target.is_symlink():
            shutil.copy2(target, staging / f"{number}.old", follow_symlinks=False)
        if isinstance(content, bytes):
            write_durably(new, content)
        elif content is not None:
            shutil.copy2(content, new)
        return [name, digest(target), digest(new)]


def _made(folder: Path) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def _put(source: Path, folder: Path, name: str) -> None:
    """Move ``source`` into place. If there is no ``source``, delete what is there."""
    target = folder / name
    with writing(target):
        if not (source.exists() or source.is_symlink()):
            target.unlink(missing_ok=True)
            _remove_empty_parents(folder, name)
        elif _made(target.parent).stat().st_dev == source.lstat().st_dev:
            source.replace(target)
        else:  # the user has linked a subfolder to another disk
            write_atomically(target, source.read_bytes())


def _remove_empty_parents(folder: Path, name: str) -> None:
    with contextlib.suppress(OSError):
        for parent in Path(name).parents[:-1]:
            (folder / parent).rmdir()


def _undo(folder: Path) -> None:
    """Restore each file that still is as the journal left it. A later edit by the user stays."""
    staging = folder / _STAGING
    if (staging / "journal").is_file():
        journal = json.loads((staging / "journal").read_bytes())
        for number, (name, old_hash, new_hash) in reversed(list(enumerate(journal))):
            if stays_inside(name) and old_hash != new_hash == digest(folder / name):
                _put(staging / f"{number}.old", folder, name)
    shutil.rmtree(staging, ignore_errors=True)
