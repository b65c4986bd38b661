import shutil
import tempfile
from pathlib import Path

import pytest


@pytest.fixture
def world():
    from mpi4py import MPI

    return MPI.COMM_WORLD


@pytest.fixture
def alone():
    from mpi4py import MPI

    return MPI.COMM_SELF


@pytest.fixture
def pencils(world):
    """A process grid that cuts z, and y too where the ranks allow."""
    return {4: (2, 2), 6: (2, 3)}.get(world.size, (1, world.size))


@pytest.fixture
def folder(world):
    """One folder for all ranks."""
    path = Path(world.bcast(tempfile.mkdtemp(suffix=" é: &") if world.rank == 0 else None))
    yield path
    world.Barrier()
    if world.rank == 0:
        shutil.rmtree(path)
