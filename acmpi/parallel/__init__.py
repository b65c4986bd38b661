"""Ranks, threads, pencils and agreeing on errors. The only importer of MPI."""

import signal
import sys

if sys.platform == "win32" or not hasattr(signal, "SIGUSR1"):
    raise ImportError(
        "acmpi does not run on Windows itself, since it needs POSIX signals and file locks. "
        "It runs on Linux; macOS is untested. On Windows, set up WSL with `wsl --install`, "
        "and install acmpi inside it."
    )
