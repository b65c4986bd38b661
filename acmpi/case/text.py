"""Read TOML as editors save it and as people type it, and say how to mend what is not TOML."""

import codecs
import re
import tomllib
from pathlib import Path
from typing import Any

from acmpi.errors import InputError
from acmpi.expressions.typography import plain

MAX_FILE_BYTES = 1 << 20

_MARKS = [  # UTF-32's little-endian mark begins with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_STRING_OR_COMMENT = re.compile(
    r'''("""[\s\S]*?"""|\'\'\'[\s\S]*?\'\'\'|"(?:\\.|[^"\\\n])*"|'[^'\n]*'|#[^\n]*)'''
)
_BARE_KEY = re.compile(r"(?<![\w\u0300-\u036f-])[\w\u0300-\u036f-]++(?=[ \t]*[=.\]])")
_UNDECODED = re.compile("[\udc80-\udcff]")
# A slip, the text that mends it, and why.
_SLIPS = [
    (r"(?<![\w.])(\d+\.?\d*)[dD]([-+]?\d+)", r"\1e\2", "An exponent takes e"),
    (r"(?<![\w.])\.(\d+)", r"0.\1", "A number needs a digit before its point"),
    (r"(?<![\w.])(\d+)\.(?!\d)", r"\1.0", "A number needs a digit after its point"),
    (r"((?:^|=)\s*[-+]?\d+),(\d+)", r"\1.\2", "Decimals take a point, and thousands no comma"),
    (r"(?<![\w.+-])0+(\d)", r"\1", "A number has no leading zero"),
    (r'"([^"]*\\[^"]*)"', r"'\1'", "Text with a backslash takes single quotes"),
    (r"^(\s*\w+)\s*:\s*", r"\1 = ", "A key is followed by ="),
    (r"^(\s*)(;|//|%|!)", r"\1#", "A comment begins with #"),
    (r"=\s*([^\s\"'\[{][^\"#]*[A-Za-z*/^(][^\"#]*?)\s*(#.*)?$", r'= "\1"', "Text takes quotes"),
]


def how_to_mend(text: str) -> str | None:
    """Advice on a line or a value that has one of the common slips."""
    for pattern, replacement, reason in _SLIPS:
        mended, count = re.subn(pattern, replacement, text[:200])
        if count:
            return f"{reason}: write {mended.strip()}"
    return None


def read_toml(path: Path) -> tuple[dict[str, Any], str]:
    """A file's tables and its text."""
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Give the path of a case file.") from None
    if len(raw) > MAX_FILE_BYTES:
        raise InputError(f"{path}: over 1 MiB, so not a case file. `acmpi example` lists some.")
    text = _decode(raw)
    if "\0" in text:
        raise InputError(f"{path}: not a text file. Give a case file; `acmpi example` lists some.")
    return parse_toml(text, str(path)), text


def parse_toml(text: str, origin: str) -> dict[str, Any]:
    text = _tidy(text)
    lines = text.split("\n")
    if undecoded := _UNDECODED.search(text):
        number = text.count("\n", 0, undecoded.start()) + 1
        raise InputError(
            f"{origin}, line {number}: a character is in an unknown code page. "
            "Save the file as UTF-8."
        )
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        position = re.search(r"\(at line (\d+)", str(error))
        number = int(position[1]) if position else len(text.rstrip().split("\n"))
        line = lines[number - 1].strip()
        cause = str(error).split(" (at ")[0]
        if "overwrite" in cause or "twice" in cause:
            advice = "It is given twice: keep one."
        else:
            advice = how_to_mend(line) or f"{cause}. Lines read [section] or key = value."
        raise InputError(f"{origin}, line {number}: `{line[:100]}` is not TOML. {advice}") from None
    except (RecursionError, ValueError):
        raise InputError(f"{origin}: a value is too deeply nested or too long.") from None


def parse_value(text: str) -> Any:
    """A value from the command line: TOML if it is, otherwise the text itself."""
    try:
        table = parse_toml(f"value = {text}", "")
    except InputError:
        return text.strip()
    return table["value"] if len(table) == 1 else text


def _decode(raw: bytes) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return raw.decode(encoding, errors="replace")
    if raw.count(0) > len(raw) // 4:  # UTF-16 without a mark: ASCII leaves every other byte zero
        little_endian = raw[1::2].count(0) > raw[::2].count(0)
        return raw.decode("utf-16-le" if little_endian else "utf-16-be", errors="replace")
    return raw.decode("utf-8-sig", errors="surrogateescape")


def _tidy(text: str) -> str:
    """Drop comments and mend what is unambiguous, keeping strings and line numbers."""
    pieces = _STRING_OR_COMMENT.split(re.sub(r"\r+\n|\r", "\n", text))
    pieces[::2] = map(_mended, pieces[::2])
    return "".join(piece for piece in pieces if not piece.startswith("#"))


def _mended(code: str) -> str:
    """A piece of TOML that has no strings and no comments."""
    code = re.sub(r"(?i)\b(true|false)\b", lambda word: word[0].lower(), plain(code))
    code = re.sub(r"(?m)^ *```(toml)? *$", "", code)  # copied from a manual with its fence
    # TOML wants quotes around a key such as µ.
    return _BARE_KEY.sub(lambda key: key[0] if key[0].isascii() else f'"{key[0]}"', code)
