"""Fixtures for all tests: a home on SQLite or on a real PostgreSQL, and the shared sample files."""

import datetime as dt
import os
from pathlib import Path

import pytest
from hypothesis import settings

from esp_ops.workflows.home import Home
from tests.support import shortcuts
from tests.support.postgres import Postgres

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=30)
settings.load_profile("seeded")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
shortcuts.take()

THURSDAY = dt.datetime(2027, 1, 7, 14)
"""When tests plan the week of Monday 11 January 2027."""


def pytest_collection_modifyitems(items):
    """First come tests that need none of the kernels, which CI is still compiling. Then come the longest
    files, so that the workers finish together."""
    first = [
        "compiled/",
        "exchange/",
        "store/",
        "mail/",
        "workflows/",
        "cli/",
        "test_",
        "schedule/",
        "study/",
    ]

    def place(item):
        name = item.nodeid.removeprefix("tests/")
        return next((n for n, start in enumerate(first) if name.startswith(start)), len(first))

    items.sort(key=place)


def pytest_collection_finish():
    shortcuts.take_after_collecting()


@pytest.fixture(autouse=True)
def _own_environment(monkeypatch):
    for name in os.environ:
        if name.startswith("ESP_OPS_") and name != "ESP_OPS_TEST_STRICT":
            monkeypatch.delenv(name)
    yield
    os.environ.pop("ESP_OPS_HOME", None)


@pytest.fixture(scope="session")
def postgres():
    with Postgres() as server:
        yield server


@pytest.fixture(scope="session")
def mariadb_server():
    from tests.support.mariadb import MariaDB

    with MariaDB() as server:
        yield server


@pytest.fixture
def mariadb(mariadb_server):
    """A new, empty database on a real MariaDB server."""
    with mariadb_server.new_database() as session:
        yield session


@pytest.fixture
def make_home(tmp_path):
    """`make_home({"rules.turnover": 10})` gives a new home in London, on THURSDAY, that plans quickly."""
    homes = []

    def make(chosen=None, now=THURSDAY):
        folder = tmp_path / f"home{len(homes)}"
        Home.create(folder, {"timezone": "Europe/London", "planning.effort": 0.05, **(chosen or {})})
        homes.append(Home.open(folder, now))
        return homes[-1]

    yield make
    for home in homes:
        if "db" in vars(home):
            home.db.close()


@pytest.fixture
def home(make_home):
    return make_home()


@pytest.fixture(params=["sqlite", "postgresql"])
def database(request):
    """Settings for `make_home` that put it on each database in turn."""
    if request.param == "sqlite":
        return {}
    return {"database_url": request.getfixturevalue("postgres").new_database()}


@pytest.fixture
def shared_data():
    folder = Path(__file__).parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the public sample files aren't beside this checkout")
    return folder


@pytest.fixture
def theatre(make_home, monkeypatch):
    """`theatre(blocks, cases, settings)`, for tests of what the jobs decide. It prints and mails nothing."""
    from esp_ops.workflows import publishing
    from tests.support.theatre import Theatre

    monkeypatch.setattr(publishing, "publish", lambda home: publishing.Published())
    return lambda blocks, cases, chosen=None: Theatre(make_home(chosen)).with_(blocks, cases)
