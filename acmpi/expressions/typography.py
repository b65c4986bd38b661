"""Text as it arrives from word processors and PDFs."""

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
