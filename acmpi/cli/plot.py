"""acmpi plot"""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from acmpi.cli import options
from acmpi.errors import InputError
from acmpi.parallel.launcher import is_first_process

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@click.command("plot")
@click.argument("paths", metavar="PATH...", nargs=-1, required=True, type=options.PATH)
@click.option(
    "-o", "--output", type=options.PATH, metavar="FILE", help="[default: named after PATH]"
)
@click.option("--slice", "plane", metavar="PLANE", help="In 3D one plane, as in z=0.5 or x+y=1.")
@click.option("--energy", is_flag=True, help="Draw energy against time, a curve for each run.")
@click.option("--loglog", is_flag=True, help="Draw the energy on logarithmic axes.")
@click.option("--animate", is_flag=True, help="Make a GIF of a run's snapshots.")
@click.option(
    "--fps", type=click.FloatRange(0.1, 50), default=5, show_default=True, help="Frames a second."
)
@click.option("--points", type=click.IntRange(2, 4096), help="Along each side of the picture.")
def command(
    paths: tuple[Path, ...],
    output: Path | None,
    plane: str | None,
    energy: bool,
    loglog: bool,
    animate: bool,
    fps: float,
    points: int | None,
) -> None:
    """Draw runs, snapshots or checkpoints, side by side. A 3D field is shown in five slices."""
    if not is_first_process():
        return
    from acmpi.plots import saving
    from acmpi.storage.guard import Destination

    energy = energy or loglog
    if energy and (animate or plane or points):
        raise InputError(
            "--energy draws a chart, and cannot go with --animate, --slice or --points."
        )
    if output:
        suffixes = saving.ANIMATION_SUFFIXES if animate else saving.PICTURE_SUFFIXES
        saving.require_suffix(output, suffixes)
    ending = "-energy.png" if energy else ".gif" if animate else ".png"
    destination = Destination(output, Path(options.name_after(paths[0]) + ending), paths)
    with destination.writing() as target:
        if animate:
            frames = (_fields((path,), plane, points) for path in _snapshots(paths))
            saving.save_animation(frames, target, fps)
        else:
            figure = _energy(paths, loglog) if energy else _fields(paths, plane, points)
            saving.save_picture(figure, target, replace_any=output is not None)
    click.echo(f"Wrote {destination.path}")


def _fields(paths: tuple[Path, ...], plane: str | None, points: int | None) -> "Figure":
    from acmpi.model.potential import Potential
    from acmpi.plots.fields import draw_fields
    from acmpi.plots.planes import Plane
    from acmpi.storage.loading import field_in, open_sound

    cut = None if plane is None else Plane.from_text(plane)
    files = [open_sound(path) for path in paths]
    phases = Potential(files[0].header.case).phases()
    return draw_fields([field_in(stored) for stored in files], phases, cut, points)


def _energy(paths: tuple[Path, ...], loglog: bool) -> "Figure":
    from acmpi.plots.charts import draw_energy
    from acmpi.storage.directory import RunDirectory
    from acmpi.storage.table import read_table

    curves = {}
    for path in paths:
        run = path.parent.parent if path.suffix == ".h5" and path.exists() else path
        table = read_table(RunDirectory(run).table if run.is_dir() else run)
        time, energy = curves[str(run)] = table["time"], table["energy"]
        if loglog and not ((time > 0) & (energy > 0)).any():
            raise InputError(f"--loglog: {run} has no positive energy after t = 0. Use --energy.")
    return draw_energy({"": curves}, loglog)


def _snapshots(paths: tuple[Path, ...]) -> list[Path]:
    from acmpi.storage.directory import RunDirectory

    files = []
    for path in paths:
        found = list(RunDirectory(path).files("snapshot").values()) if path.is_dir() else [path]
        if not found:
            raise InputError(
                f"{path}: it holds no snapshot. Give the directory that `acmpi run` wrote."
            )
        files += found
    return files
