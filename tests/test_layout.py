"""Imports point one way, and each outside system has one door."""

import ast

from support import PROJECT

LAYERS = [
    "errors",
    "expressions",
    "case",
    "parallel",
    "kernels",
    "spectral",
    "sweep",
    "model",
    "stepping",
    "inputs",
    "storage",
    "simulation",
    "plots",
    "studies",
    "fields",
    "runs",
    "solving",
    "cli",
]
DOORS = {
    "h5py": ["storage", "inputs"],
    "mpi4py": ["parallel"],
    "mpi4py_fft": ["parallel"],
    "llvmlite": ["kernels"],
}


def test_imports():
    root = PROJECT / "acmpi"
    for path in (*root.glob("*/*.py"), *root.glob("[a-z]*.py")):
        layer = path.stem if path.parent == root else path.parent.name
        for node in ast.walk(ast.parse(path.read_text())):
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
            for name in [node.module] if isinstance(node, ast.ImportFrom) else names:
                package, *inside = name.split(".")
                assert layer in DOORS.get(package, [layer]), path
                if package == "acmpi" and inside:
                    assert LAYERS.index(inside[0]) <= LAYERS.index(layer), path
