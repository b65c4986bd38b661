"""`solve` picks the directories that acmpi 0.2 picked. These names came from that release."""

import os
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from pydantic import create_model
from support import make_case, mixed_case

import acmpi
from acmpi.case.fields import FieldSection
from acmpi.case.naming import lasting_text

pytestmark = pytest.mark.usefixtures("here")

EVERY_TABLE = {
    "parameters": {"η": 0.5, "b": "2*η"},
    "model": {"epsilon": "b/4", "potential": "(phi^2 - 1)^2", "conserve_mass": True},
    "domain": {"bounds": [[0, 1], [0, 2]], "modes": [5, 6], "boundary": ["periodic", "neumann"]},
    "walls": {"y_low": {"contact_angle": 60}, "y_high": "no-flux"},
    "initial": {"expression": "0.1", "noise": 0.01, "seed": 3},
    "time": {"end": 0, "dt": 0.1, "scheme": "sl-cn", "A": 1},
    "output": {"probes": {"p": [0.5, 1]}, "integrals": {"q": "phi^2"}, "snapshot_interval": 1},
}


def from_file(file, dimension):
    return make_case(dimension, time__end=0, initial__expression=None, initial__file=file)


def from_text():
    Path("start.txt").write_text("0.5\n-0.25\n1\n")
    return from_file("start.txt", 1), None


PICKED = {
    "run-19ac3075cc": lambda: (make_case(time__end=0), None),
    "run-adf368cfc0": lambda: (mixed_case(time__end=0), None),
    "run-ea74e12496": lambda: (mixed_case(time__end=0, fields__eta__initial={"voronoi": 2}), None),
    "run-2a11aeb3fd": lambda: (EVERY_TABLE, None),
    "run-d7f4c5ab5a": lambda: (acmpi.Case.from_dict(EVERY_TABLE), np.arange(6.0).reshape(2, 3) / 8),
    "run-68147fc455": lambda: (mixed_case(time__end=0), {"c": lambda x, y: 0.5, "eta1": 0.25}),
    "run-f1aea5b81d": from_text,
    "disc-9ed381da87": lambda: (Path("disc.toml"), None),
}


@pytest.mark.parametrize("name", PICKED)
def test_an_unchanged_case_and_start_keep_their_directory(name):
    Path("disc.toml").write_text(make_case(1, time__end=0, time__dt=None).to_toml())
    for _ in range(2):
        assert acmpi.solve(*PICKED[name]()).directory == Path("runs", name).absolute()


def test_a_folder_of_images_keeps_its_directory():
    Path("slices").mkdir()
    for number in range(2):
        Image.fromarray(np.eye(3, dtype=np.uint8) * 255).save(path := f"slices/z{number}.png")
        os.utime(path, ns=(0, 10**18))
    first = acmpi.solve(from_file("slices", 3), directory="runs/run-59dd31ffef")
    assert acmpi.solve(from_file("slices", 3)).directory == first.directory


@pytest.mark.parametrize("default", [None, 1.0, False, {}])
def test_a_new_key_counts_only_when_it_leaves_its_default(default, monkeypatch):
    later = create_model("Later", __base__=FieldSection, new_key=(object, default))
    case = mixed_case()

    def text_with(**given):
        fields = {name: later(**dict(table), **given) for name, table in case.fields.items()}
        dumped = {name: table.model_dump(exclude_none=True) for name, table in fields.items()}
        with monkeypatch.context() as patch:
            tables = case.tables() | {"fields": dumped}
            patch.setattr(acmpi.Case, "tables", lambda _: tables)
            return lasting_text(case.model_copy(update={"fields": fields}))

    assert text_with() == lasting_text(case)
    assert "new_key = 2" in text_with(new_key=2)
