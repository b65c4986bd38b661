"""An MPI-distributed spectral solver for the Allen-Cahn equation.

The names in ``__all__`` are the public API; the subpackages are not.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from acmpi.errors import AcmpiError, InputError, RunError

if TYPE_CHECKING:
    from acmpi.case.schema import Case
    from acmpi.model.diagnostics import Diagnostics
    from acmpi.simulation.loop import Simulation
    from acmpi.spectral.field import Field
    from acmpi.storage.loading import load

__version__ = "0.1.0"
__all__ = [
    "AcmpiError",
    "Case",
    "Diagnostics",
    "Field",
    "InputError",
    "RunError",
    "Simulation",
    "load",
]

# Imported on first use, so that `acmpi --help` does not wait for NumPy.
_HOMES = {
    "Case": "acmpi.case.schema",
    "Diagnostics": "acmpi.model.diagnostics",
    "Field": "acmpi.spectral.field",
    "Simulation": "acmpi.simulation.loop",
    "load": "acmpi.storage.loading",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'acmpi' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
