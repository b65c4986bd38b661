"""PNG, JPEG and BMP images, read by Pillow."""

import dataclasses
import os
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO, TYPE_CHECKING

import numpy as np

from acmpi.inputs.pages import Page, upright, upright_size
from acmpi.turns import in_turn

if TYPE_CHECKING:
    from PIL.Image import Image

_ORIENTATION = 274
_FORMATS = ["PNG", "JPEG", "BMP", "TIFF", "GIF", "WEBP", "PPM"]  # a name's ending may be wrong


@contextmanager
def opened(file: Path | IO[bytes]) -> Iterator["Image"]:
    """Without Pillow's limit on the size, which micrographs exceed; stacks.py has its own."""
    from PIL import Image

    with in_turn:  # the limit is the process's
        limit, Image.MAX_IMAGE_PIXELS = Image.MAX_IMAGE_PIXELS, None
        try:
            with Image.open(file, formats=_FORMATS) as image:
                yield image
        finally:
            Image.MAX_IMAGE_PIXELS = limit


def bitmap_pages(path: Path) -> list[Page]:
    """One page, or one for each frame of an animation."""
    from PIL import Image

    with opened(path) as image:
        bits, is_colour, has_late_text = 1 if image.mode == "1" else 8, None, False
        if image.format == "PNG":
            bits, is_colour, has_late_text = _png_header(path)
        elif image.mode.startswith("I"):
            bits = 16
        # PNG's own getexif decodes all pixels, to see what follows them.
        exif = image.getexif() if has_late_text else Image.Image.getexif(image)
        orientation = exif.get(_ORIENTATION, 1)
        size = upright_size(*image.size, orientation)
        # The further pictures in a camera's JPEG are previews.
        frames = 1 if image.format == "MPO" else getattr(image, "n_frames", 1)
        palette = _palette_of(image) if image.mode == "P" and frames == 1 else None
        if is_colour is None:
            is_colour = image.mode == "P" or Image.getmodebase(image.mode) != "L"
        bits = 8 if image.mode == "P" else bits
        bands = (3 if is_colour else 1) + image.has_transparency_data

    def decode(frame: int) -> np.ndarray:
        with opened(path) as image:
            image.seek(frame)
            if bits == 16 and not image.mode.startswith("I"):  # Pillow would drop the lower byte
                from imagecodecs import png_decode

                pixels = png_decode(path.read_bytes())
            elif palette is not None or bits == 16:
                pixels = np.asarray(image)
            else:
                mode = ("L", "LA", "RGB", "RGBA")[bands - 1]
                pixels = np.asarray(image if image.mode == mode else image.convert(mode))
                if bits < 8:  # which Pillow stretches to 8
                    pixels = pixels // (255 // (2**bits - 1))
        return upright(np.atleast_3d(pixels), orientation)

    page = Page(
        path,
        size,
        model="palette" if palette is not None else "colour" if is_colour else "grey",
        bands=bands,
        depth=f"{bits}-bit",
        full_scale=2**bits - 1,
        decode=partial(decode, 0),
        palette=palette,
    )
    return [dataclasses.replace(page, decode=partial(decode, k), frame=k) for k in range(frames)]


def _palette_of(image: "Image") -> np.ndarray:
    """The colours of all 256 indices, with their transparency if there is any."""
    from PIL import Image

    swatch = Image.frombytes("P", (256, 1), bytes(range(256)))
    swatch.putpalette(image.getpalette() or [])
    swatch.info = image.info
    return np.asarray(swatch.convert("RGBA" if image.has_transparency_data else "RGB"))[0]


def _png_header(path: Path) -> tuple[int, bool, bool]:
    """The bits of a sample, whether it has colour, and whether metadata follow the pixels."""
    with path.open("rb") as file:
        bits, colour_type = file.read(26)[24:]
        file.seek(8)
        names = []
        while len(head := file.read(8)) == 8 and head[4:] != b"IEND":
            length, name = struct.unpack(">I4s", head)
            names.append(name)
            file.seek(length + 4, os.SEEK_CUR)
    late = set(names[names.index(b"IDAT") :])
    return bits, bool(colour_type & 2), bool(late & {b"eXIf", b"tEXt", b"zTXt", b"iTXt"})
