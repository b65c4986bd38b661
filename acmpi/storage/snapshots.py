"""The field on a uniform grid, for ParaView and for quick reading."""

from pathlib import Path

import numpy as np

from acmpi.spectral.transforms import to_file_layout
from acmpi.stepping.solver import Solver
from acmpi.storage.blocks import Block
from acmpi.storage.checkpoints import axis_matrices
from acmpi.storage.header import CURRENT, Header
from acmpi.storage.writer import write_file


def write_snapshot(path: Path, solver: Solver, header: Header) -> None:
    space, state, shape = solver.space, solver.levels[0][0], solver.case.snapshot_shape
    axes = list(zip(space.axes, shape, strict=True))
    values = to_file_layout(space.grid, state, [a.values(np.linspace(-1, 1, n)) for a, n in axes])
    blocks = {
        # XDMF wants x fastest, so phi alone is indexed [z, y, x].
        "phi": Block(values.T, space.grid.file_block(shape)[::-1], shape[::-1]),
        CURRENT: Block(state, space.block, space.shape),
    }
    coordinates = {
        name: np.linspace(axis.basis.lower, axis.basis.upper, count)
        for name, (axis, count) in zip("xyz", axes, strict=False)
    }
    small = coordinates | axis_matrices(space)
    write_file(path, solver.ranks, header, blocks, small, solver.case.output.mpi_io_hints)
