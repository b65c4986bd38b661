"""TIFF files and their stacks, read by tifffile."""

import dataclasses
import logging
import math
import re
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from acmpi.inputs.pages import Page, upright, upright_size
from acmpi.inputs.samples import Source
from acmpi.inputs.tiff_by_pillow import decode_by_pillow

TIFF_MAGICS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")

_WHITE_IS_ZERO, _BLACK_IS_ZERO, _RGB, _PALETTE = range(4)
_PREMULTIPLIED, _ALPHA = 1, 2
# CCITT in its four forms, both JPEGs and ThunderScan. tifffile lacks most of them.
_COMPRESSIONS_FOR_PILLOW = (2, 3, 4, 32771, 6, 7, 32809)
# Kinds of file whose metadata say what the pages are.
_DESCRIBED = ("shaped", "imagej", "lsm", "mmstack", "fluoview", "stk", "scanimage", "sis")
_CHANNEL_AXES, _DEPTH_AXES = "CSE", "ZQI"  # tifffile's letters; Q and I are axes without a name


def tiff_pages(source: Source, notes: list[str]) -> list[Page]:
    """In the order of z, without thumbnails and masks."""
    from tifffile import TiffFile

    with _complaints() as complaints, TiffFile(source.path) as tiff:
        if _is_described(tiff) and not _has_stale_metadata(source, tiff, notes):
            pages = _described_pages(source, tiff, notes)
        else:
            pages = _plain_pages(source, tiff)
    for complaint in complaints:  # tifffile goes on with the pages that it has found
        if re.search("page offset|offset to first page|corrupted (tag list|IFD)", complaint):
            raise source.refusal(f"is cut short or damaged ({complaint}). Copy or save it again.")
    if not pages:
        raise source.refusal("holds no picture. Check the path and the file.")
    largest = max(math.prod(page.size) for page in pages)
    kept = [page for page in pages if math.prod(page.size) == largest]
    if kept not in (pages, pages[1:], pages[:-1]):
        raise source.refusal("its pages differ in size. Save the stack's slices alone.")
    if len(kept) < len(pages):
        notes.append("a smaller page is taken for a preview, and left out.")
    return kept


@contextmanager
def _complaints() -> Iterator[list[str]]:
    """What tifffile logs, which it would otherwise print on every rank."""
    messages: list[str] = []
    reader = threading.get_ident()

    def keep(record: logging.LogRecord) -> bool:
        if threading.get_ident() != reader:
            return True  # it is about another thread's file
        messages.append(re.sub(r"<[^>]*> *", "", record.getMessage()))
        return False

    logger = logging.getLogger("tifffile")
    logger.addFilter(keep)
    try:
        yield messages
    finally:
        logger.removeFilter(keep)


def _is_described(tiff: Any) -> bool:
    """Whether to ask for its series. Those of single pages say nothing, and take quadratic time."""
    if tiff.is_ome:
        return len(tiff.pages) > 1
    if tiff.is_shaped and len(tiff.pages) > 1 and all(page.is_shaped for page in tiff.pages):
        return "truncated" in tiff.pages[0].description
    return any(getattr(tiff, f"is_{kind}") for kind in _DESCRIBED)


def _has_stale_metadata(source: Source, tiff: Any, notes: list[str]) -> bool:
    """Programs that split or join ImageJ's stacks copy the description of the old stack."""
    metadata = tiff.imagej_metadata or {}
    listed, found = metadata.get("images", 1), len(tiff.pages)
    if tiff.is_ome or listed in (1, found) or (found == 1 and tiff.series[0].is_truncated):
        return False
    problem = f"has {found} page(s), though its ImageJ metadata list {listed}."
    if found > 1 and metadata.get("channels", 1) * metadata.get("frames", 1) > 1:
        raise source.refusal(f"{problem} Copy or save it again.")
    notes.append(problem)
    return True


def _plain_pages(source: Source, tiff: Any) -> list[Page]:
    tiff.pages.useframes = False
    stored = [page.aspage() for page in tiff.pages if page.shape]
    pictures = [page for page in stored if not (page.is_reduced or page.is_mask)] or stored
    return [_describe(source, page, partial(_decode, page)) for page in pictures]


def _described_pages(source: Source, tiff: Any, notes: list[str]) -> list[Page]:
    if tiff.series and tiff.series[0].kind in ("generic", "uniform"):
        return _plain_pages(source, tiff)
    pages: list[Page] = []
    all_series = [series for series in tiff.series if not series.keyframe.is_reduced]
    for series in all_series or tiff.series:
        # An OME file's images are separate ones. Other writers add a stack slice by slice.
        first_frame = max(page.frame for page in pages) + 1 if pages and tiff.is_ome else 0
        places = _places_of(source, series)
        found = 0
        for index, (channel, frame) in enumerate(places):
            if series.is_truncated:
                stored, read = series.keyframe, partial(_read_contiguous, series, index)
            elif (stored := series[index]) is not None and stored.parent is tiff:
                read = partial(_decode, stored)
            else:
                continue
            page = _describe(source, stored, read)
            pages.append(dataclasses.replace(page, channel=channel, frame=first_frame + frame))
            found += 1
        if len(pages) > found > 1 and not tiff.is_ome:
            notes.append("holds several stacks, which are joined along z.")
        if found < len(places) and source.path == Source.of(source.initial).path:  # not a folder's
            notes.append(f"holds only {found} of the {len(places)} pages that its metadata list.")
    return pages


def _places_of(source: Source, series: Any) -> list[tuple[int, int]]:
    """The channel and the frame of each page."""
    named = [(axis, n) for axis, n in zip(series.axes, series.shape, strict=True) if n > 1]
    outer = named[: len(named) - sum(n > 1 for n in series.keyframe.shape)]
    letters = "".join(axis for axis, _ in outer)
    if sum(axis in _DEPTH_AXES for axis in letters) > 1 or {"X", "Y"} & set(letters):
        raise source.refusal(
            f"has the shape {series.shape} and the axes {series.axes}, which leave open what its "
            "pages are. Save it with axes such as ZCYX, or save the field alone as .npy."
        )
    places = [(0, 0)]
    for axis, count in outer:
        if axis in _DEPTH_AXES:
            places = [place for place in places for _ in range(count)]
        elif axis in _CHANNEL_AXES:
            places = [(c * count + k, frame) for c, frame in places for k in range(count)]
        else:
            places = [(c, frame * count + k) for c, frame in places for k in range(count)]
    return places


def _describe(source: Source, own: Any, read: Callable[[], np.ndarray]) -> Page:
    stored = own.keyframe  # a stack's later pages share the tags of its first
    if stored.dtype is None or stored.imagedepth > 1:
        raise source.refusal("has pixels of an unusual kind. Save it as a plain stack of pages.")
    source.require_real(stored.dtype)
    orientation = int(stored.tags.valueof("Orientation", 1))
    size = upright_size(stored.imagewidth, stored.imagelength, orientation)
    bits, bands, photometric = stored.bitspersample, stored.samplesperpixel, stored.photometric
    is_grey = photometric in (_WHITE_IS_ZERO, _BLACK_IS_ZERO)

    has_rare_colours = photometric > _PALETTE or (photometric == _PALETTE and bands > 1)
    if has_rare_colours or (stored.compression in _COMPRESSIONS_FOR_PILLOW and bits <= 8):
        mode = ("L" if is_grey else "RGB") + "A" * (_ALPHA in stored.extrasamples)
        bits = bits if is_grey else 8
        is_inverted = photometric == _WHITE_IS_ZERO
        decode = partial(decode_by_pillow, source.path, own, mode, bits, is_inverted)
        page = Page(source.path, size, "grey", len(mode), f"{bits}-bit", 2**bits - 1, decode)
        if is_grey:
            return dataclasses.replace(page, white_is_zero=is_inverted)
        return dataclasses.replace(page, model="colour")

    is_integer = stored.dtype.kind != "f"
    full_scale = 2**bits - 1 if stored.dtype.kind in "bu" and bits <= 16 else None
    colours = 3 if photometric == _RGB else 1
    extra = stored.extrasamples[0] if stored.extrasamples else _ALPHA if colours == 3 else 0
    has_alpha = bands > colours and extra in (_PREMULTIPLIED, _ALPHA)
    is_channels = is_grey and bands > 1 + has_alpha
    if not is_channels:
        bands = colours + has_alpha
    if not is_integer and not is_channels and bands > 1:
        full_scale = 1

    def decode_bands() -> np.ndarray:
        planes = read().reshape(stored.shaped)[:, 0]  # [plane, row, column, band]
        pixels = np.moveaxis(planes[..., 0], 0, -1) if len(planes) > 1 else planes[0]
        pixels = pixels[..., :bands]
        if has_alpha and extra == _PREMULTIPLIED and full_scale and not is_channels:
            pixels = _divided_by_alpha(pixels, full_scale)
        return upright(pixels.view(np.uint8) if pixels.dtype == bool else pixels, orientation)

    depth = f"{bits}-bit" if is_integer and full_scale else stored.dtype.name
    page = Page(source.path, size, "colour", bands, depth, full_scale, decode_bands, is_integer)
    if photometric == _PALETTE:
        palette = stored.colormap.T
        palette = palette >> 8 if palette.max() > 255 else palette  # some writers use 8 bits
        return dataclasses.replace(
            page, model="palette", bands=3, depth="8-bit", full_scale=255, palette=palette
        )
    if is_grey:
        is_tagged = "PhotometricInterpretation" in stored.tags or bits <= 8
        return dataclasses.replace(
            page,
            model="channels" if is_channels else "grey",
            white_is_zero=photometric == _WHITE_IS_ZERO and is_integer and is_tagged,
        )
    return page


def _divided_by_alpha(pixels: np.ndarray, full_scale: float) -> np.ndarray:
    alpha = pixels[..., -1:]
    colours = pixels[..., :-1] * float(full_scale) / np.where(alpha > 0, alpha, 1)
    return np.dstack([np.minimum(colours, full_scale).astype(pixels.dtype), alpha])


def _decode(stored: Any) -> np.ndarray:
    handle = stored.parent.filehandle
    handle.open()
    try:
        if not any(stored.databytecounts):
            raise ValueError("a page has no pixels")
        with _complaints():
            return stored.asarray(maxworkers=1)
    finally:
        handle.close()


def _read_contiguous(series: Any, index: int) -> np.ndarray:
    """Of a stack that has one directory for all its pages, as ImageJ writes large ones."""
    first, tiff = series.keyframe, series.parent
    dtype = first.dtype.newbyteorder(tiff.byteorder)
    offset = series.dataoffset + index * first.nbytes
    return np.fromfile(tiff.filehandle.path, dtype, first.size, offset=offset)
