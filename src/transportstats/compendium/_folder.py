"""A results folder, which records what made each of its files and never loses anything else.

An analysis may replace the files that it made itself, as long as nobody has edited them. Whatever
else lies in its way is first moved to a subfolder.
"""

import hashlib
import itertools
import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

from transportstats import _provenance
from transportstats._paths import digest
from transportstats._words import listed
from transportstats.compendium import _transaction

MANIFEST = ".made-by.json"
FORMAT = 3  # format 1 had no manifest
Listing = dict[str, Any]  # of one analysis: what it was, the versions, and its files' hashes


@dataclass(frozen=True)
class Product:
    """The files of one analysis, by their names inside the folder."""

    analysis: Mapping[str, Any]  # everything that tells it from another analysis
    files: Mapping[str, bytes]
    predecessor: Sequence[str] = ()  # the files of the notebook that it replaces, by that notebook


def save(
    folder: Path, products: Sequence[Product], source: Path | None = None, stamp: str = ""
) -> str:
    """Write all products or none, and return a sentence on what was moved aside, if anything.

    The caller holds the folder's lock. ``source`` is the user's input, which always stays.
    """
    new = {name: content for product in products for name, content in product.files.items()}
    own, displaced, untouched = _sort_listings(_read_manifest(folder), products, new)
    listed_elsewhere = {name for listing in untouched for name in listing["files"]}
    names = {*new, *(name for product in products for name in product.predecessor)}
    names |= {name for listing in (*own, *displaced) for name in listing["files"]}

    in_the_way = {}
    for name in sorted(names - listed_elsewhere):
        if not (folder / name).is_file():
            continue
        if source is None or not _is_input(folder / name, source):
            in_the_way[name] = digest(folder / name)
        elif name in new:
            raise ValueError(
                f"the result {name} would replace your file; choose another folder with --out"
            )

    unchanged = {name for name in new if in_the_way.get(name) == _hash(new[name])}
    ours = {entry for listing in own for entry in listing["files"].items()}
    aside = {name for name, found in in_the_way.items() if (name, found) not in ours}
    if displaced:  # our own pages and ledger showed those results, so they go along
        aside |= in_the_way.keys() - unchanged
    elif aside <= unchanged:
        aside = set()
    subfolder = _free_subfolder(folder, aside, stamp or timestamp())

    changes: dict[str, _transaction.Content] = {
        f"{subfolder}/{name}": folder / name for name in sorted(aside)
    }
    changes |= {name: None for name in in_the_way if name not in new}
    changes |= {name: content for name, content in new.items() if name not in unchanged}
    changes[MANIFEST] = _manifest(untouched, products)
    _transaction.apply(folder, changes)
    return _moved_sentence(sorted(aside), folder / subfolder) if aside else ""


def joint_hash(files: Mapping[str, bytes]) -> str:
    return _hash("".join(name + _hash(files[name]) for name in sorted(files)).encode())


def require_usable(folder: Path) -> None:
    """Refuse, before any work is done, a folder that cannot be written or is of a later format."""
    with _transaction.locked(folder):
        _read_manifest(folder)
        _transaction.apply(folder, {})


def timestamp() -> str:
    return f"{datetime.now():%Y-%m-%d_%H-%M-%S}"


def _sort_listings(
    listings: list[Listing], products: Sequence[Product], new: Mapping[str, bytes]
) -> tuple[list[Listing], list[Listing], list[Listing]]:
    """Earlier runs of these analyses, other analyses that are in their way, and the rest."""
    analyses = {_canonical(product.analysis) for product in products}
    own, displaced, untouched = [], [], []
    for listing in listings:
        if _canonical(listing["analysis"]) in analyses:
            own.append(listing)
        elif listing["files"].keys() & new.keys():
            displaced.append(listing)
        else:
            untouched.append(listing)
    return own, displaced, untouched


def _read_manifest(folder: Path) -> list[Listing]:
    """Without a readable manifest nothing counts as ours, so nothing can be lost."""
    try:
        manifest = json.loads((folder / MANIFEST).read_bytes())
        is_later = manifest["format"] > FORMAT
        listings = [] if is_later else list(filter(_is_sound, manifest["results"]))
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return []
    if is_later:
        raise ValueError(
            f"{folder} was written by a later version of transportstats; upgrade, or choose "
            "another folder with --out"
        )
    return listings


def _is_sound(listing: Listing) -> bool:
    hashes = listing["files"].items()
    safe = all(_transaction.stays_inside(name) and isinstance(sha, str) for name, sha in hashes)
    return safe and "analysis" in listing


def _manifest(untouched: list[Listing], products: Sequence[Product]) -> bytes:
    made_with = {**_provenance.versions(), "commit": _provenance.commit()}
    listings = list(untouched)
    for product in products:
        if product.files:
            hashes = {name: _hash(content) for name, content in sorted(product.files.items())}
            listings.append({"analysis": product.analysis, "made_with": made_with, "files": hashes})
    listings.sort(key=lambda listing: _canonical(listing["analysis"]))
    return json.dumps({"format": FORMAT, "results": listings}, indent=1).encode()


def _canonical(analysis: Mapping[str, Any]) -> str:
    return json.dumps(analysis, sort_keys=True)


def _hash(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _is_input(file: Path, source: Path) -> bool:
    return file.resolve().is_relative_to(source.resolve()) or file.samefile(source)


def _free_subfolder(folder: Path, names: Iterable[str], stamp: str) -> str:
    """``earlier_`` and the time, with a number if that already holds one of these names."""
    numbered = (f"earlier_{stamp}_{number}" for number in itertools.count(2))
    candidates = itertools.chain([f"earlier_{stamp}"], numbered)
    return next(each for each in candidates if not any((folder / each / n).exists() for n in names))


def _moved_sentence(names: Sequence[str], subfolder: Path) -> str:
    return (
        f"Files that this analysis did not make were in its way, so they were moved to "
        f"{subfolder}: {listed(names, most=4)}."
    )
