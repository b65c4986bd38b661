import os

import pytest
from click.testing import CliRunner
from hypothesis import settings

from acmpi.cli import acmpi
from acmpi.cli.options import Invocation

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=25)
settings.load_profile("seeded")


def pytest_configure(config):
    # Under mpiexec only the first rank reports. A failure on another still ends them all.
    rank = os.environ.get("OMPI_COMM_WORLD_RANK") or os.environ.get("PMI_RANK") or "0"
    if rank != "0":
        config.option.verbose = -2


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def command(here):
    """Runs a command in this process, in an empty folder. Its errors are raised."""

    def run(*arguments):
        words = [str(word) for word in arguments]
        result = CliRunner().invoke(acmpi, words, obj=Invocation(0.0), catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return result.output

    return run
