"""What check and run say of the data that a field starts from."""

import numpy as np
import pytest
from data_files import STACK, survey_of, warnings_of
from PIL import Image

import acmpi
from acmpi.case.initial import Initial
from acmpi.inputs import slabs

MASK = STACK[0]


def test_the_summary_gives_shape_type_and_range(here, monkeypatch):
    monkeypatch.setattr(slabs, "SMALLEST_SLAB", 1)
    np.save("a.npy", np.arange(6, dtype=np.int16).reshape(3, 2))
    found = survey_of("a.npy", levels=(8, 0))
    assert (found.least, found.most, found.warnings) == (-0.25, 1, ())
    assert found.summary == "a.npy: 3×2 int16 array, values 0 to 5; phi from -0.25 to 1"


@pytest.mark.parametrize(
    ("pixels", "keys", "warning"),
    [
        (MASK * np.uint8(255), {}, ""),
        (MASK * np.uint8(255), {"phases": (0.3, 0.4)}, ""),
        (MASK * np.uint8(1), {}, "single phase"),
        (MASK * np.uint8(1), {"threshold": 0}, ""),
        (MASK * np.uint8(1), {"threshold": 1}, "initial.threshold within its values, 0 to 1"),
        (MASK * np.uint8(0), {}, "holds only 0, so the start is a single phase"),
        (MASK * np.uint16(4095), {}, "initial.levels = [0, 4095]"),
        (MASK * np.uint8(10) + 120, {}, "spans only 120 to 130 of 0 to 255"),
        (MASK * np.float32(255), {}, "phi reaches 255"),
        (MASK * np.float32(255), {"levels": (0, 255)}, ""),
        (MASK * np.float32(2.2) - 1.1, {}, ""),
        (MASK * np.uint8(255), {"box": (1, 1)}, "another aspect"),
        (MASK * np.uint8(255), {"box": (8, 5)}, ""),
    ],
)
def test_warnings(pixels, keys, warning, here):
    Image.fromarray(pixels).save("a.tif")
    found = survey_of("a.tif", **keys).warnings
    assert len(found) == bool(warning) and warning in "".join(found)


def test_an_array_may_have_any_aspect_but_the_transposed_one(here):
    np.save("a.npy", MASK)
    assert warnings_of("a.npy", box=(1, 1)) == ""
    assert "transpose" in warnings_of("a.npy", box=(9, 6))


def test_an_array_that_looks_like_a_colour_image(here):
    np.save("a.npy", np.dstack([MASK * np.uint8(255)] * 3))
    assert "colours" in warnings_of("a.npy", box=(6, 9, 6))
    assert warnings_of("a.npy") == ""


def test_messages_name_the_fields_own_keys(here):
    np.save("a.npy", 255.0 * MASK)
    warning = warnings_of("a.npy", key="fields.c.initial")
    assert warning.startswith("fields.c.initial.file: a.npy: c reaches 255")
    assert "fields.c.initial.levels" in warning
    with pytest.raises(acmpi.InputError, match=r"Remove fields\.c\.initial\.frame"):
        survey_of("a.npy", key="fields.c.initial", frame=1)
    assert Initial.model_construct().key == "initial"
