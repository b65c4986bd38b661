"""A mark at the end of a picture or an export, by which acmpi knows it as its own.

The mark holds a checksum of all before it, because editors keep a file's comments: a picture that
a user has drawn on is no longer acmpi's. Only formats that get a default name need one.
"""

import struct
import zlib
from pathlib import Path
from typing import BinaryIO

_CLOSINGS = {".png": b"\0\0\0\0IEND\xaeB`\x82", ".gif": b";", ".vti": b""}  # the mark precedes them


def seal(path: Path) -> None:
    suffix = path.suffix.lower()
    if suffix in _CLOSINGS:
        with path.open("r+b") as file:
            checksum = _checksum(file, path.stat().st_size - len(_CLOSINGS[suffix]))
            file.write(_ending(suffix, checksum))


def is_sealed(path: Path) -> bool:
    suffix = path.suffix.lower()
    if suffix not in _CLOSINGS or path.is_symlink() or not path.is_file():
        return False
    try:
        with path.open("rb") as file:
            length = max(0, path.stat().st_size - len(_ending(suffix, 0)))
            file.seek(length)
            ending = file.read()
            return b"acmpi" in ending and ending == _ending(suffix, _checksum(file, length))
    except OSError:
        return False


def _ending(suffix: str, checksum: int) -> bytes:
    """A comment in the format's own syntax, and then the format's closing bytes."""
    text = b"Written by acmpi, CRC %08x" % checksum
    if suffix == ".png":
        chunk = b"tEXtComment\0" + text
        comment = struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk))
    elif suffix == ".gif":
        comment = b"\x21\xfe" + bytes([len(text)]) + text + b"\0"
    else:
        comment = b"<!-- " + text + b" -->\n"
    return comment + _CLOSINGS[suffix]


def _checksum(file: BinaryIO, length: int) -> int:
    """Of the first `length` bytes, after which the file is left."""
    file.seek(0)
    checksum = 0
    while piece := file.read(min(1 << 22, length - file.tell())):
        checksum = zlib.crc32(piece, checksum)
    return checksum
