"""An MPI-distributed spectral solver for Allen-Cahn and Cahn-Hilliard phase-field models.

The names in ``__all__`` are the public API; the modules that hold them are not.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from acmpi.errors import AcmpiError, InputError, RunError

if TYPE_CHECKING:
    from acmpi.case.schema import Case
    from acmpi.fields import Field, load
    from acmpi.model.diagnostics import Diagnostics
    from acmpi.runs import Run, open_run
    from acmpi.solving import Simulation, solve

__version__ = "0.2.0"
__all__ = [
    "AcmpiError",
    "Case",
    "Diagnostics",
    "Field",
    "InputError",
    "Run",
    "RunError",
    "Simulation",
    "load",
    "open_run",
    "solve",
]

# Imported on first use, so that `acmpi --help` does not wait for NumPy.
_HOMES = {
    "Case": "acmpi.case.schema",
    "Diagnostics": "acmpi.model.diagnostics",
    "Field": "acmpi.fields",
    "Run": "acmpi.runs",
    "Simulation": "acmpi.solving",
    "load": "acmpi.fields",
    "open_run": "acmpi.runs",
    "solve": "acmpi.solving",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'acmpi' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
