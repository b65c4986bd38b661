"""One picture, saved in the ways that people and programs save it."""

import struct
import zlib

import imagecodecs
import numpy as np
import pytest
import tifffile
from data_files import STACK, field_of, labels_of, seen, survey_of, warnings_of
from PIL import Image

import acmpi
from acmpi.inputs import stacks
from acmpi.inputs.folders import IMAGE_SUFFIXES

PICTURE = STACK[0]  # [row from the top, column]
GREY = PICTURE.astype(np.uint8) * 255
PAGES = STACK.astype(np.uint8) * 255
RIGHT, RIGHT_STACK = seen(2.0 * PICTURE - 1), seen(2.0 * STACK - 1)
RGB = np.dstack([GREY] * 3)
INVERTING = np.tile(np.arange(255, -1, -1, dtype=np.uint16) * 257, (3, 1))

TIFFS = {
    "int8": (PICTURE.astype(np.int8) * 2 - 1, {}),
    "int16": (PICTURE.astype(np.int16) * 2000 - 1000, {"byteorder": ">"}),
    "uint32": (PICTURE.astype(np.uint32) * 4_000_000_000 + 5, {}),
    "float16": (2 * PICTURE.astype(np.float16) - 1, {}),
    "float32": (2 * PICTURE.astype(np.float32) - 1, {"byteorder": ">", "compression": "zlib"}),
    "float64": (2.0 * PICTURE - 1, {"compression": "lzw", "predictor": True}),
    "12-bit": (PICTURE.astype(np.uint16) * 4095, {"bitspersample": 12}),
    "4-bit": (PICTURE.astype(np.uint8) * 15, {"bitspersample": 4}),
    "tiles": (GREY, {"tile": (16, 16), "bigtiff": True, "compression": "zstd"}),
    "white is zero, 1": (~PICTURE, {"photometric": "miniswhite"}),
    "white is zero, 8": (~GREY, {"photometric": "miniswhite"}),
    "white is zero, 16": (~PICTURE * np.uint16(65535), {"photometric": "miniswhite"}),
    "white is zero, 32": (~PICTURE * np.uint32(7), {"photometric": "miniswhite"}),
    "planar": (np.stack([GREY] * 3), {"photometric": "rgb", "planarconfig": "separate"}),
    "rgb, 16": (RGB.astype(np.uint16) * 257, {"compression": "lzw"}),
    "rgb, float": (RGB.astype(np.float32) / 255, {"photometric": "rgb"}),
    "rgb and more": (np.dstack([RGB, 0 * GREY]), {"extrasamples": ["unspecified"]}),
    "alpha": (np.dstack([0 * RGB, ~GREY]), {"extrasamples": ["unassalpha"]}),
    "premultiplied": (np.dstack([0 * RGB, ~GREY]), {"extrasamples": ["assocalpha"]}),
    "palette": (~GREY, {"colormap": INVERTING}),
    "palette of 8 bits": (~GREY, {"colormap": INVERTING // 257}),
    "cmyk": (np.dstack([0 * RGB, ~GREY]), {"photometric": "separated"}),
}


@pytest.mark.parametrize("kind", TIFFS)
def test_kinds_of_tiff(kind, here):
    pixels, options = TIFFS[kind]
    if bits := options.get("bitspersample"):  # the oldest imagecodecs can only unpack these
        options = options | {"shape": pixels.shape, "dtype": pixels.dtype}
        digits = pixels[..., None] >> np.arange(bits)[::-1] & 1
        pixels = iter([np.packbits(digits.reshape(len(pixels), -1), axis=1).tobytes()])
    tifffile.imwrite("a.tif", pixels, **options)
    np.testing.assert_allclose(field_of("a.tif"), RIGHT, rtol=0, atol=1e-12)


@pytest.mark.parametrize(
    "compression",
    ["raw", "tiff_lzw", "packbits", "tiff_deflate", "jpeg", "group3", "group4", "tiff_ccitt"],
)
def test_compressed_stacks(compression, here):
    is_fax = compression in ("group3", "group4", "tiff_ccitt")
    first, *others = map(Image.fromarray, STACK if is_fax else PAGES)
    quality = {"quality": 100} if compression == "jpeg" else {}
    first.save("a.tif", save_all=True, append_images=others, compression=compression, **quality)
    np.testing.assert_allclose(field_of("a.tif"), RIGHT_STACK, rtol=0, atol=0.02 if quality else 0)


@pytest.mark.parametrize("options", [{"bigtiff": True}, {"byteorder": ">", "tile": (16, 16)}])
def test_jpeg_pages_that_share_their_tags(options, here):
    tifffile.imwrite("a.tif", PAGES, compression="jpeg", compressionargs={"level": 100}, **options)
    np.testing.assert_allclose(field_of("a.tif"), RIGHT_STACK, rtol=0, atol=0.02)


def test_a_fax_whose_zero_is_white(here):
    Image.fromarray(PICTURE).save("a.tif", compression="group4")
    with tifffile.TiffFile("a.tif", mode="r+") as tiff:
        tiff.pages[0].tags["PhotometricInterpretation"].overwrite(0)
    assert np.array_equal(field_of("a.tif"), -RIGHT)


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("name", ["a.png", "a.jpg", "raw.tif", "group4.tif"])
def test_orientations(name, orientation, here):
    stored = {  # from the sides that the first row and column stand for, by TIFF 6.0
        1: PICTURE,
        2: np.fliplr(PICTURE),
        3: np.rot90(PICTURE, 2),
        4: np.flipud(PICTURE),
        5: PICTURE.T,
        6: np.rot90(PICTURE),
        7: np.rot90(PICTURE, 2).T,
        8: np.rot90(PICTURE, -1),
    }[orientation]
    exif = Image.Exif()
    exif[274] = orientation
    options = {"a.jpg": {"quality": 100}, "group4.tif": {"compression": "group4"}}.get(name, {})
    image = Image.fromarray(stored)
    (image if name == "group4.tif" else image.convert("L")).save(name, exif=exif, **options)
    np.testing.assert_allclose(field_of(name), RIGHT, rtol=0, atol=0.02)


def png_chunk(name, data):
    return struct.pack(">I", len(data)) + name + data + struct.pack(">I", zlib.crc32(name + data))


def test_an_orientation_that_follows_the_pixels(here):
    Image.fromarray(np.rot90(GREY)).save("a.png")
    exif = Image.Exif()
    exif[274] = 6
    data = (here / "a.png").read_bytes()
    (here / "a.png").write_bytes(data[:-12] + png_chunk(b"eXIf", exif.tobytes()[6:]) + data[-12:])
    assert np.array_equal(field_of("a.png"), RIGHT)


@pytest.mark.parametrize("mode", ["1", "L", "P", "RGB"])
def test_bitmaps(mode, here):
    Image.fromarray(GREY).convert(mode).save("a.BMP")
    assert np.array_equal(field_of("a.BMP"), RIGHT)


def test_a_palette_counts_by_its_colours_and_transparency(here):
    image = Image.fromarray(PICTURE.astype(np.uint8))
    image.putpalette([255, 255, 255, 0, 0, 0])
    image.save("inverted.png")
    image.putpalette([0] * 6)
    image.save("clear.png", transparency=1)
    assert np.array_equal(field_of("inverted.png"), -RIGHT)
    assert np.array_equal(field_of("clear.png"), RIGHT)


def test_brightness_is_that_of_pillow(here):
    image = Image.fromarray(np.random.default_rng(0).integers(0, 256, (99, 99, 4), dtype=np.uint8))
    wanted = Image.alpha_composite(Image.new("RGBA", image.size, "white"), image).convert("L")
    for name in ("a.png", "a.tif"):
        image.save(name)
        assert np.array_equal(field_of(name, phases=(0, 255)), seen(np.asarray(wanted)))


def test_levels_are_the_files_own_values_at_any_depth(here):
    deep = PICTURE * np.uint16(20) + np.uint16(1000)
    for name, pixels in {"grey": deep, "colour": np.dstack([deep] * 3)}.items():
        (here / f"{name}.png").write_bytes(imagecodecs.png_encode(pixels))
        tifffile.imwrite(f"{name}.tif", pixels)
        for suffix in (".png", ".tif"):
            np.testing.assert_allclose(field_of(name + suffix, levels=(1000, 1020)), RIGHT)
    Image.fromarray(PICTURE).save("1.png")
    assert np.array_equal(field_of("1.png", levels=(1, 0)), -RIGHT)
    assert np.array_equal(field_of("1.png", levels=(255, 0)), -RIGHT)
    assert "0 for black to 255 for white" in warnings_of("1.png", levels=(255, 0))

    header = struct.pack(">IIBBBBB", 4, 2, 2, 0, 0, 0, 0)  # two rows of 0, 1, 2, 3 in 2 bits
    chunks = {b"IHDR": header, b"IDAT": zlib.compress(b"\0\x1b" * 2), b"IEND": b""}
    data = b"\x89PNG\r\n\x1a\n" + b"".join(png_chunk(*chunk) for chunk in chunks.items())
    (here / "2.png").write_bytes(data)
    assert field_of("2.png", levels=(0, 2))[:, 0].tolist() == [-1, 0, 1, 2]


def test_a_threshold_makes_the_brighter_side_the_second_phase(here):
    grey = np.where(PICTURE, 101, 100).astype(np.uint8)
    tifffile.imwrite("a.tif", grey)
    tifffile.imwrite("b.tif", 255 - grey, photometric="miniswhite")
    assert np.array_equal(field_of("a.tif", threshold=100), RIGHT)
    assert np.array_equal(field_of("a.tif", threshold=100, phases=(1, -1)), -RIGHT)
    assert np.array_equal(field_of("b.tif", threshold=154.5), RIGHT)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"metadata": None},
        {"truncate": True},
        {"ome": True, "metadata": {"axes": "ZYX"}},
        {"imagej": True, "metadata": {"axes": "ZYX"}},
        {"imagej": True, "metadata": {"axes": "ZYX"}, "truncate": True, "byteorder": ">"},
    ],
)
def test_stacks(options, here):
    tifffile.imwrite("a.tif", STACK * np.uint16(65535), **options)
    assert np.array_equal(field_of("a.tif"), RIGHT_STACK)
    assert np.array_equal(field_of("a.tif", frame=2), RIGHT_STACK[..., 1])
    data = (here / "a.tif").read_bytes()
    for ninths in range(1, 9):  # a cut behind the last pixel need lose nothing
        (here / "cut.tif").write_bytes(data[: len(data) * ninths // 9])
        try:
            survey_of("cut.tif", box=(9, 6, 5))
        except acmpi.InputError as error:
            assert "cut.tif" in str(error)
        else:
            assert np.array_equal(field_of("cut.tif"), RIGHT_STACK)


@pytest.mark.parametrize("metadata", [{}, None])
def test_a_stack_that_was_written_page_by_page_keeps_its_order(metadata, here):
    with tifffile.TiffWriter("a.tif") as tiff:
        for k, page in enumerate(PAGES):
            tiff.write(page, compression="lzw" if k % 2 else None, metadata=metadata)
            tiff.write(page[::2, ::2], subfiletype=1, metadata=metadata)
    assert np.array_equal(field_of("a.tif"), RIGHT_STACK)
    assert warnings_of("a.tif") == ""


@pytest.mark.parametrize("compression", ["raw", "tiff_lzw"])
def test_metadata_that_were_copied_from_another_stack(compression, here):
    first, *others = map(Image.fromarray, PAGES)
    options = {"description": "ImageJ=1.53\nimages=2\nslices=2\n", "compression": compression}
    first.save("split.tif", **options)
    first.save("joined.tif", save_all=True, append_images=others, **options)
    assert np.array_equal(field_of("split.tif"), RIGHT)
    assert np.array_equal(field_of("joined.tif"), RIGHT_STACK)
    assert "metadata list 2" in warnings_of("joined.tif")


def test_an_ome_set_with_a_file_for_each_slice(here):
    files = "".join(
        f'<TiffData FirstZ="{k}" PlaneCount="2"><UUID FileName="z{k}.ome.tif">urn:uuid:{k}</UUID>'
        "</TiffData>"
        for k in range(5)
    )
    for k, page in enumerate(PAGES):
        xml = (
            f'<?xml version="1.0"?><OME UUID="urn:uuid:{k}"><Image ID="Image:0"><Pixels '
            'DimensionOrder="XYCZT" Type="uint8" SizeX="9" SizeY="6" SizeC="2" SizeZ="5" '
            f'SizeT="1"><Channel SamplesPerPixel="1"/>{files}</Pixels></Image></OME>'
        )
        tifffile.imwrite(f"z{k}.ome.tif", np.stack([~page, page]), description=xml, metadata=None)
    assert np.array_equal(field_of(here, channel=2), RIGHT_STACK)
    assert warnings_of(here, channel=2) == ""
    assert np.array_equal(field_of("z3.ome.tif", channel=2), RIGHT_STACK[..., 3])
    assert "only 2 of the 10 pages" in warnings_of("z3.ome.tif", channel=2)


def test_a_thumbnail_that_is_not_marked(here):
    tifffile.imwrite("a.tif", GREY[::2, ::2])
    tifffile.imwrite("a.tif", GREY, append=True)
    assert np.array_equal(field_of("a.tif"), RIGHT)
    assert "preview" in warnings_of("a.tif")
    tifffile.imwrite("a.tif", GREY[1:], append=True)
    with pytest.raises(acmpi.InputError, match="differ in size"):
        field_of("a.tif")


@pytest.mark.parametrize(
    ("kind", "axes"), [("imagej", "TZCYX"), ("ome", "CTZYX"), ("ome", "ZTCYX"), (None, "CZTYX")]
)
def test_channels_and_frames_are_never_taken_for_z(kind, axes, here):
    pixels = np.zeros((2, 3, *PAGES.shape), np.uint8)
    pixels[1, 1] = PAGES
    pixels = pixels.transpose(["TCZYX".index(axis) for axis in axes])
    options = {kind: True} if kind else {}
    tifffile.imwrite("a.tif", pixels, photometric="minisblack", metadata={"axes": axes}, **options)
    assert np.array_equal(field_of("a.tif", channel=2, frame=2), RIGHT_STACK)
    for keys, message in [
        ({"frame": 1}, r"3 channels.*initial\.channel"),
        ({"channel": 1}, r"2 frames.*initial\.frame"),
        ({"channel": 4, "frame": 1}, "no channel 4"),
    ]:
        with pytest.raises(acmpi.InputError, match=message):
            field_of("a.tif", **keys)


def test_channels_within_pixels_and_frames_of_an_animation(here):
    pair = np.dstack([~GREY, GREY])
    tifffile.imwrite("a.tif", pair, photometric="minisblack", planarconfig="contig")
    Image.fromarray(np.dstack([pair, ~GREY])).save("colour.png")
    first, *others = map(Image.fromarray, PAGES)
    first.save("film.png", save_all=True, append_images=others)
    assert np.array_equal(field_of("a.tif", channel=2), RIGHT)
    assert np.array_equal(field_of("colour.png", channel=2), RIGHT)
    assert np.array_equal(field_of("film.png", frame=3), RIGHT_STACK[..., 2])
    tifffile.imwrite("4d.tif", np.stack([PAGES] * 2))
    for name, message in {"a.tif": "channel", "film.png": "frame", "4d.tif": "leave open"}.items():
        with pytest.raises(acmpi.InputError, match=message):
            field_of(name)


def save_slices(folder, names, pages=PAGES):
    for name, page in zip(names, pages, strict=False):
        has_suffix = name.lower().endswith(IMAGE_SUFFIXES)
        Image.fromarray(page).save(folder / (name if has_suffix else name + ".png"))


@pytest.mark.parametrize(
    "names",
    [
        "s8 s9 s10 s11 s12",
        "s-8 s-9 s-10 s-11 s-12",
        "z-2 z-1 z0 z1 z2",
        "z_-5 z_-4 z_-3 z_-2 z_-1",
        "-0.5 -0.25 0 +0.25 +0.5",
        "z0,0 z0,25 z0,5 z0,75 z1,0",
        "s2.8 s2.9 s2.10 s2.11 s2.12",
        "2024-05-1 2024-05-2 2024-05-3 2024-05-4 2024-05-5",
        "frame0 frame5 frame10 frame15 frame20",
        "S1.PNG s2.tif s3.tiff S4.png s5.png",
        "1.bmp 2.bmp 3.bmp 4.bmp 5.bmp",
    ],
)
def test_a_folder_is_stacked_by_its_numbers(names, here):
    save_slices(here, names.split())
    (here / "._s1.png").write_text("a Mac's")
    assert np.array_equal(field_of(here), RIGHT_STACK)
    assert warnings_of(here) == ""


@pytest.mark.parametrize(
    ("names", "note"),
    [
        ("s1 s2 s4 s5 s6", "gap between s2.png and s4.png"),
        ("r0 r1 r2 r3 r4 r_preview", "r_preview.png is not named like"),
        ("r0 r1 r2 r3 r4 r2.jpg", "r2.jpg is not named like"),
        ("r0.bmp r1.bmp r2.bmp r3.bmp r4.bmp a", "a.png is not named like"),
        ("a b c d e", "alphabetical"),
        ("p1_1 p1_2 p1_3 p2_1 p2_2", "several numbers"),
    ],
)
def test_what_is_odd_in_a_folder_is_reported(names, note, here):
    save_slices(here, names.split(), [*PAGES, GREY])
    assert np.array_equal(field_of(here), RIGHT_STACK)
    assert note in warnings_of(here)


@pytest.mark.parametrize(
    ("names", "message"),
    [
        ("a1 a2 mask1 mask2", "several series"),
        ("s1 s01 s2", "same number"),
        ("z1_c1 z1_c2 z2_c1 z2_c2", r"initial\.channel"),
        ("cell_ch0 cell_ch1", r"initial\.channel"),
        ("t0_z0 t0_z1 t1_z0 t1_z1", r"initial\.frame"),
    ],
)
def test_an_unclear_folder_is_refused(names, message, here):
    save_slices(here, names.split())
    with pytest.raises(acmpi.InputError, match=message):
        field_of(here)


def test_a_folders_channel_and_slices_of_mixed_depth(here):
    pages = [STACK[0], *PAGES[1:4], np.dstack([PAGES[4]] * 3)]
    save_slices(here, [f"z{k}_ch01" for k in range(5)], pages)
    save_slices(here, [f"z{k}_ch00" for k in range(5)], ~PAGES)
    assert np.array_equal(field_of(here, channel=2), RIGHT_STACK)
    Image.fromarray(PICTURE * np.uint16(9)).save("z3_ch01.png")
    with pytest.raises(acmpi.InputError, match=r"z3_ch01\.png: differs in size or depth"):
        field_of(here, channel=2)


def test_each_directory_of_a_stack_is_parsed_once(here, monkeypatch):
    tifffile.imwrite("a.tif", np.tile(PAGES, (40, 1, 1)), metadata=None)
    parsed, parse = [], tifffile.TiffPage.__init__

    def counted(*arguments, **options):
        parsed.append(1)
        parse(*arguments, **options)

    monkeypatch.setattr(tifffile.TiffPage, "__init__", counted)
    assert field_of("a.tif").shape[2] == 200
    assert 200 <= len(parsed) < 220


def test_the_limit_on_size_is_acmpis_and_not_pillows(here, monkeypatch):
    Image.fromarray(GREY).save("a.png")
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 10)
    assert np.array_equal(field_of("a.png"), RIGHT)
    assert Image.MAX_IMAGE_PIXELS == 10
    monkeypatch.setattr(stacks, "LARGEST_PAGE", 10)
    with pytest.raises(acmpi.InputError, match="may have 10 pixels"):
        field_of("a.png")


def test_labels_are_raw(here):
    labels = np.arange(12, dtype=np.uint8).reshape(3, 4) % 3
    colours = np.array([[255, 0, 0], [0, 130, 0], [76, 76, 76]], np.uint8)  # equally bright
    Image.fromarray(colours[labels]).save("colour.png")
    image = Image.fromarray(labels)
    image.putpalette(colours.ravel())
    image.save("palette.png")
    tifffile.imwrite("wide.tif", labels + np.uint32(2**31), photometric="miniswhite")
    codes = np.array([0xFF0000, 0x008200, 0x4C4C4C])
    assert np.array_equal(labels_of("colour.png"), seen(codes[labels]))
    assert np.array_equal(labels_of("palette.png"), seen(labels))
    assert np.array_equal(labels_of("wide.tif") - 2**31, seen(labels))
