"""A solver's two time levels, to a file and back, on any ranks and into any number of modes."""

import dataclasses
import math
from pathlib import Path

import numpy as np

from acmpi.errors import InputError
from acmpi.parallel.pencils import extents
from acmpi.spectral.bases import bases_of
from acmpi.spectral.space import Space
from acmpi.spectral.transforms import to_state_layout
from acmpi.stepping.solver import Solver
from acmpi.storage.blocks import Block
from acmpi.storage.header import CURRENT, PREVIOUS, Header, matrix_name
from acmpi.storage.reader import StoredFile
from acmpi.storage.writer import write_file


def describe(solver: Solver, kind: str = "checkpoint") -> Header:
    progress = dataclasses.replace(solver.progress)
    return Header(kind, solver.case.to_numeric_toml(), progress, finished=solver.finished)


def axis_matrices(space: Space) -> dict[str, np.ndarray]:
    return {matrix_name(k): axis.matrix for k, axis in enumerate(space.axes)}


def write_checkpoint(path: Path, solver: Solver, header: Header) -> None:
    space = solver.space
    levels = {CURRENT: solver.levels[0][0], PREVIOUS: solver.levels[1][0]}
    blocks = {name: Block(level, space.block, space.shape) for name, level in levels.items()}
    hints = solver.case.output.mpi_io_hints
    write_file(path, solver.ranks, header, blocks, axis_matrices(space), hints)


def read_levels(stored: StoredFile, solver: Solver) -> float:
    """Fill the solver's levels. Returns the share of the field's L² norm that its modes lack."""
    if stored.header.kind != "checkpoint":
        raise InputError(
            f"{stored.path}: a snapshot, which has one time level. Give a checkpoint, "
            "or name the snapshot as initial.file."
        )
    read_level(stored, PREVIOUS, solver.space, solver.levels[1][0])
    lost = read_level(stored, CURRENT, solver.space, solver.levels[0][0])
    progress = stored.header.progress
    solver.forces.walls.impose(solver.levels[0], progress.time)
    solver.forces.walls.impose(solver.levels[1], progress.time - progress.last_dt)
    return lost


def read_level(stored: StoredFile, name: str, space: Space, state: np.ndarray) -> float:
    """One level into a state array of a space with the same box, walls and kinds of basis."""
    ranks = space.ranks
    with ranks.agreed():
        matrices = stored.matrices()
    bases = bases_of(stored.header.case.domain)
    if all(np.array_equal(a.matrix, m) for a, m in zip(space.axes, matrices, strict=True)):
        stored.read_block(name, space.block, state, ranks)
        return 0.0

    # Other modes, or the same ones from another LAPACK.
    region = space.grid.file_block([basis.slots for basis in bases])
    old = np.empty(extents(region))
    stored.read_block(name, region, old, ranks)
    conversions = [a.conversion(b, m) for a, b, m in zip(space.axes, bases, matrices, strict=True)]
    state[...] = to_state_layout(space.grid, old, conversions)
    before, after = ranks.total([float(np.vdot(array, array)) for array in (old, state)])
    return math.sqrt(max(0.0, 1 - after / before)) if before else 0.0
