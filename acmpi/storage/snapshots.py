"""The field on a uniform grid, for ParaView and for quick reading."""

from pathlib import Path

import numpy as np

from acmpi.spectral.operators import values_at
from acmpi.spectral.transforms import to_file_layout
from acmpi.stepping.solver import Solver
from acmpi.storage.blocks import Block
from acmpi.storage.checkpoints import axis_matrices, level_blocks
from acmpi.storage.header import Header, value_names
from acmpi.storage.writer import write_file


def write_snapshot(path: Path, solver: Solver, header: Header) -> None:
    space, shape = solver.space, solver.case.snapshot_shape
    blocks = level_blocks(solver, 0)
    on_grid = {
        (axis, count): values_at(axis.basis, axis.matrix, np.linspace(-1, 1, count))
        for axes in set(space.field_axes)
        for axis, count in zip(axes, shape, strict=True)
    }
    for field, name in enumerate(value_names(solver.equation.names)):
        matrices = [on_grid[pair] for pair in zip(space.field_axes[field], shape, strict=True)]
        values = to_file_layout(space.grid, solver.levels[0][field], matrices)
        # XDMF wants x fastest, so the values alone are indexed [z, y, x].
        blocks[name] = Block(values.T, space.grid.file_block(shape)[::-1], shape[::-1])
    coordinates = {
        name: np.linspace(axis.basis.lower, axis.basis.upper, count)
        for name, axis, count in zip("xyz", space.axes, shape, strict=False)
    }
    small = coordinates | axis_matrices(solver)
    write_file(path, solver.ranks, header, blocks, small, solver.case.output.mpi_io_hints)
