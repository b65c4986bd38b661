"""acmpi export"""

from pathlib import Path

import click

from acmpi.cli import options
from acmpi.errors import InputError
from acmpi.parallel.launcher import is_first_process


@click.command("export")
@click.argument("path", type=options.PATH)
@click.option(
    "-o",
    "--output",
    type=options.PATH,
    metavar="FILE",
    help="A .vti, .npy or .h5 file.  [default: PATH's name.vti]",
)
@options.counts_option(
    "--points", "N|NxNxN", "Along each axis, walls included.  [default: the modes]"
)
def command(path: Path, output: Path | None, points: tuple[int, ...] | None) -> None:
    """Write the field on a uniform grid: as VTK image data, or as an array indexed [x, y, z]."""
    if not is_first_process():
        return
    from acmpi.storage.export import export
    from acmpi.storage.guard import Destination
    from acmpi.storage.loading import load
    from acmpi.sweep.costs import show

    field = load(path)
    dimension = len(field.modes)
    points = field.modes if points is None else points * dimension if len(points) == 1 else points
    if len(points) != dimension or min(points) < 2:
        raise InputError(
            f"--points: the field is {dimension}D. Give one count or {dimension}, each at least 2."
        )
    destination = Destination(output, Path(options.name_after(path) + ".vti"), [path])
    with destination.writing() as target:
        export(field, target, points)
    click.echo(f"Wrote {destination.path}: {show(points)} points at t = {field.time:g}")
