"""Small pieces of English, for every message, memo and page."""

import math
import re
from collections.abc import Iterable
from datetime import date


def sentence(words: str) -> str:
    """With a full stop, and with a capital unless it begins with a symbol such as "n" or "k_o"."""
    words = re.sub(r"^(a|[a-z]{2,})(?=[ ,])", lambda word: word[0].capitalize(), words.strip())
    return words if words.endswith((".", "?")) or not words else f"{words}."


def counted(count: int, noun: str, plural: str = "") -> str:
    """A number with its noun.

    >>> counted(1, "cell"), counted(1050, "cell"), counted(2, "bus", "buses")
    ('1 cell', '1,050 cells', '2 buses')
    """
    return f"{count:,} {noun if count == 1 else plural or f'{noun}s'}"


def listed(parts: Iterable[object], most: int | None = None, last_word: str = "and") -> str:
    """The parts as one phrase, which counts those after the first ``most``.

    >>> listed("abc"), listed("abcde", most=2), listed("ab", last_word="or")
    ('a, b and c', 'a, b and 3 more', 'a or b')
    """
    words = [str(part) for part in parts]
    if most is not None and len(words) > most:
        words = [*words[:most], f"{len(words) - most:,} more"]
    if len(words) < 2:
        return "".join(words)
    return f"{', '.join(words[:-1])} {last_word} {words[-1]}"


def date_of(day: date) -> str:
    """A date in full.

    >>> date_of(date(2025, 3, 4))
    'Tuesday 4 March 2025'
    """
    return f"{day:%A} {day.day} {day:%B %Y}"


def rounded(value: float, digits: int = 3) -> str:
    """A number with no more than ``digits`` significant digits, and without an exponent.

    >>> rounded(174_854), rounded(0.012345), rounded(9.996), rounded(0)
    ('175,000', '0.0123', '10.0', '0')
    """
    if value == 0 or not math.isfinite(value):
        return f"{value:g}"
    short = float(f"{value:.{digits}g}")
    decimals = digits - 1 - math.floor(math.log10(abs(short)))
    return f"{short:,.{max(decimals, 0)}f}"
