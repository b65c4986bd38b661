"""Decode the TIFF pages that tifffile cannot: fax and JPEG compression, and rare colour spaces."""

import io
import struct
from pathlib import Path
from typing import Any

import numpy as np

from acmpi.inputs.bitmaps import opened

_OLD_JPEG, _JPEG_TABLES = 6, 347
_LONG, _UNDEFINED = 4, 7
_DECODING_TAGS = {256, 257, 258, 259, 262, 266, 274, 277, 278, 284, 292, 293, 317, 320, 322, 323}
_DECODING_TAGS |= {332, 338, 339, 529, 530, 531, 532}


def decode_by_pillow(path: Path, stored: Any, mode: str, bits: int, inverted: bool) -> np.ndarray:
    """[row, column, band] of one of tifffile's pages, as seen."""
    from PIL import ImageOps

    is_old = stored.keyframe.compression == _OLD_JPEG  # its tags point elsewhere into the file
    with (
        path.open("rb") as file,
        opened(file if is_old else io.BytesIO(_alone(file, stored))) as image,
    ):
        image.seek(stored.index if is_old else 0)
        ImageOps.exif_transpose(image, in_place=True)
        pixels = np.atleast_3d(np.asarray(image.convert(mode)))
    # Back to the stored values, which Pillow inverts and stretches to 8 bits.
    return (255 - pixels if inverted else pixels) // (255 // (2**bits - 1))


def _alone(file: io.BufferedReader, stored: Any) -> bytes:
    """A TIFF of this page alone. In the whole file, each page would cost a walk over all others."""

    def read(offset: int, length: int) -> bytes:
        file.seek(offset)
        return file.read(length)

    def longs(values: Any) -> tuple[int, int, bytes]:
        return _LONG, len(values), struct.pack(f"{order}{len(values)}I", *values)

    order, first = stored.parent.byteorder, stored.keyframe
    tags = {
        tag.code: (tag.dtype, tag.count, read(tag.valueoffset, tag.valuebytecount))
        for tag in first.tags
        if tag.code in _DECODING_TAGS
    }
    if stored.jpegtables:
        tags[_JPEG_TABLES] = (_UNDEFINED, len(stored.jpegtables), stored.jpegtables)
    body, starts = bytearray(8), []
    for offset, length in zip(stored.dataoffsets, stored.databytecounts, strict=True):
        starts.append(len(body))
        body += read(offset, length)
    if len(body) != 8 + sum(stored.databytecounts):
        raise ValueError("it is cut short")
    offsets_tag, counts_tag = (324, 325) if first.is_tiled else (273, 279)
    tags |= {offsets_tag: longs(starts), counts_tag: longs(stored.databytecounts)}

    directory = struct.pack(order + "H", len(tags))
    for code, (kind, count, value) in sorted(tags.items()):
        body += bytes(len(body) % 2)
        inline = value if len(value) <= 4 else struct.pack(order + "I", len(body))
        directory += struct.pack(order + "HHI4s", code, kind, count, inline)
        body += value
    body += bytes(len(body) % 2)
    body[:8] = (b"II" if order == "<" else b"MM") + struct.pack(order + "HI", 42, len(body))
    return bytes(body + directory + bytes(4))
