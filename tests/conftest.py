import sqlite3
from contextlib import suppress

import openmdao.api as om
import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def in_temporary_folder(tmp_path, monkeypatch):
    """OpenMDAO writes its outputs folder wherever it runs."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("OPENMDAO_WORKDIR", str(tmp_path))
    monkeypatch.delenv("OPENMDAO_REPORTS", raising=False)


@pytest.fixture(autouse=True)
def recorders_closed(monkeypatch):
    """From Python 3.13 an open database warns when it is collected, which fails a later test."""
    started, startup = set(), om.SqliteRecorder.startup

    def noted_startup(recorder, *args, **kwargs):
        started.add(recorder)
        startup(recorder, *args, **kwargs)

    monkeypatch.setattr(om.SqliteRecorder, "startup", noted_startup)
    yield
    for connection in filter(None, (recorder.connection for recorder in started)):
        with suppress(sqlite3.ProgrammingError):  # one that a worker thread opened
            connection.close()


@pytest.fixture(autouse=True, scope="session")
def one_blas_thread():
    with threadpool_limits(1):
        yield
