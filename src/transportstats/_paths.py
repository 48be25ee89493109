"""Where the shipped files are, a file's hash, and how to write one without leaving half of it."""

import contextlib
import errno
import hashlib
import os
import uuid
from collections.abc import Iterator
from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent
# A wheel carries the notebooks and the data inside the package.
IN_CHECKOUT = not (_PACKAGE / "_files").is_dir()
ROOT = _PACKAGE.parents[1] if IN_CHECKOUT else _PACKAGE / "_files"
DATA = ROOT / "data"
PAPERS = ROOT / "paper_replications"


def digest(path: Path) -> str | None:
    """The hash of a file, or None if there is no file."""
    if not path.is_file():
        return None
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def write_atomically(path: Path, content: bytes | str) -> None:
    """Replace ``path`` in one step. A reader sees the old content or the new, never a part."""
    partial = path.with_name(f".{path.name}.{uuid.uuid4().hex}.partial")
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            write_durably(partial, content.encode() if isinstance(content, str) else content)
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)


def write_durably(path: Path, content: bytes) -> None:
    """Write through to the disk, so that a full one is noticed now."""
    with path.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


@contextlib.contextmanager
def writing(path: Path) -> Iterator[None]:
    """Make an error name ``path``, which the user knows, and not one of our temporary files."""
    try:
        yield
    except OSError as error:
        if error.errno is None:  # it has been put into words already
            raise
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            remedy = "free some space, or choose a folder on another disk"
        elif os.path.isfile(path) and error.errno != errno.EROFS:  # noqa: PTH113 (never raises)
            remedy = "close it if it is open in another program, or choose another folder"
        else:
            remedy = "choose a folder that you can write to"
        raise type(error)(f"{path} cannot be written ({error.strerror}); {remedy}") from None
