"""Text as it arrives from word processors and PDFs."""

import unicodedata
from collections.abc import Callable, Collection

_TYPOGRAPHY = str.maketrans(
    dict.fromkeys("\u2212\u2010\u2011\u2012\u2013", "-")
    | dict.fromkeys("\u00a0\u2007\u2009\u202f\u3000", " ")
    | dict.fromkeys("\u201c\u201d\u201e", '"')
    | dict.fromkeys("\u2018\u2019", "'")
    | dict.fromkeys("\u00d7\u00b7", "*")
    | dict.fromkeys("\u200b\ufeff\x1a", "")
)


def plain(text: str) -> str:
    """`text` with the signs that word processors and PDFs put in replaced by ASCII."""
    return text.translate(_TYPOGRAPHY)


def normal(text: str) -> str:
    """With one form of each letter that Unicode has several of, such as µ and μ, or ϕ and φ."""
    return unicodedata.normalize("NFKC", text)


def meanings(typed: str, names: Collection[str]) -> list[str]:
    """The names that `typed` may stand for.

    A letter's form, and then its case, count only where they tell two names apart.
    """
    if typed in names:
        return [typed]
    folds: list[Callable[[str], str]] = [normal, lambda name: normal(name).lower()]
    alike = ([name for name in names if fold(str(name)) == fold(typed)] for fold in folds)
    return next(filter(None, alike), [])
