"""Files are read alike on any number of ranks."""

import numpy as np
import pytest
import tifffile
from support import make_case, solve

import acmpi
from acmpi.case.initial import Initial
from acmpi.inputs import slabs
from acmpi.inputs.survey import survey
from acmpi.parallel.ranks import Ranks
from acmpi.parallel.world import join

pytestmark = pytest.mark.mpi(min_size=2)

VOLUME = np.random.default_rng(1).integers(-500, 500, (7, 9, 5), dtype=np.int16)
BOUNDS = [(0, 1)] * 3


@pytest.mark.parametrize("slab", [1, 10**6])
@pytest.mark.parametrize("name", ["a.tif", "a.npz"])
def test_the_field_and_its_survey(name, slab, pencils, folder, world, alone, monkeypatch):
    monkeypatch.setattr(slabs, "SMALLEST_SLAB", slab)
    if world.rank == 0:
        tifffile.imwrite(folder / "a.tif", VOLUME, compression="lzw")
        np.savez_compressed(folder / "a.npz", VOLUME)
    world.Barrier()
    case = make_case(3, initial__expression=None, initial__file=folder / name, time__end=0)
    np.testing.assert_allclose(
        solve(case, grid=pencils)[1], solve(case, comm=alone)[1], rtol=0, atol=1e-12
    )
    initial = Initial(file=folder / name, levels=(0, 100))
    with join(world) as ranks:
        assert survey(initial, BOUNDS, (-1, 1), ranks) == survey(initial, BOUNDS, (-1, 1), Ranks())


def test_a_value_that_one_rank_reads_is_refused_on_all(folder, world, monkeypatch):
    monkeypatch.setattr(slabs, "SMALLEST_SLAB", 1)
    if world.rank == 0:
        values = VOLUME / 500
        values[-1, -1, -1] = np.nan
        np.save(folder / "a.npy", values)
    world.Barrier()
    with join(world) as ranks, pytest.raises(acmpi.InputError, match="NaN"):
        survey(Initial(file=folder / "a.npy"), BOUNDS, (-1, 1), ranks)
