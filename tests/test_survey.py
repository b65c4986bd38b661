"""What check and run say of the data that a field starts from."""

import numpy as np

from acmpi.case.initial import Initial
from acmpi.inputs.survey import survey
from acmpi.parallel.ranks import Ranks


def test_the_range_is_that_of_the_field(tmp_path):
    np.save(tmp_path / "a.npy", np.arange(6).reshape(3, 2))
    initial = Initial(file=tmp_path / "a.npy", levels=(0, 10))
    found = survey(initial, [(0, 3), (0, 2)], (-1, 1), Ranks())
    assert (found.least, found.most) == (-1, 0)
    assert "3×2" in found.summary


def test_a_table_can_stand_under_another_key():
    assert Initial().named("fields.c.initial").key == "fields.c.initial"
    assert Initial.model_construct().key == "initial"
