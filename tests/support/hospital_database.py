"""A hospital's own PostgreSQL database: db/example_source.sql, configured as docs/source.md says."""

import re
import textwrap
import tomllib
from functools import cache
from pathlib import Path

import psycopg
import pytest

ROOT = Path(__file__).parents[2]


def documented(index):
    """The settings in one of the page's TOML examples, by dotted name."""
    examples = re.findall(r"```toml\n(.*?)```", (ROOT / "docs" / "source.md").read_text(), re.S)
    source = tomllib.loads(textwrap.dedent(examples[index]))["source"]
    tables = {name: table for name, table in source.items() if isinstance(table, dict)}
    return {f"source.{name}.{key}": value for name, table in tables.items() for key, value in table.items()}


@pytest.fixture
def pas(postgres):
    database = HospitalDatabase(_one_database(postgres))
    yield database
    database.close()


@cache
def _one_database(postgres):
    return postgres.new_database()


class HospitalDatabase:
    """Starts with referrals 1 to 10, and urology sessions on Monday 11 to Thursday 14 January 2027."""

    def __init__(self, url):
        self.url = url
        self._connection = psycopg.connect(url, autocommit=True)
        self.sql("DROP SCHEMA IF EXISTS pas, theatre CASCADE")
        self.sql((ROOT / "db" / "example_source.sql").read_text())
        for number in range(1, 11):
            self.refer(number)
        self.sql(
            "INSERT INTO pas.session SELECT n, 'Theatre 1', 'Urology', DATE '2027-01-10' + n + TIME '08:00',"
            " DATE '2027-01-10' + n + TIME '16:00' FROM generate_series(1, 4) n"
        )

    def settings(self, **changes):
        """For `make_home`. In a change's name, __ stands for a dot."""
        changed = {f"source.{name.replace('__', '.')}": value for name, value in changes.items()}
        return documented(0) | {"source.url": self.url, "source.retries": 0} | changed

    def sql(self, statement, *values):
        cursor = self._connection.execute(statement, values or None)
        return cursor.fetchall() if cursor.description else None

    def refer(self, number, urgency=3, decided="2026-11-02 09:30"):
        mrn = f"{number:04}"
        self.sql("INSERT INTO pas.person VALUES (%s, %s, 'Demo', '1960-02-03')", mrn, f"Patient {mrn}")
        self.sql(
            "INSERT INTO pas.referral VALUES (%s, %s, 'Urology', 'Cystoscopy', NULL, %s, %s, '1:30')",
            *(number, mrn, urgency, decided),
        )

    def remove(self, *numbers):
        self.sql("UPDATE pas.referral SET removed_at = now() WHERE ref_no = ANY(%s)", list(numbers))

    def restore(self):
        self.sql("UPDATE pas.referral SET removed_at = NULL")

    def visit(self, number, day, result, wheels_in=None, wheels_out=None):
        values = (number, day, result, wheels_in, wheels_out)
        self.sql("INSERT INTO pas.theatre_visit VALUES (%s, %s, %s, %s, %s)", *values)

    def planned(self):
        rows = self.sql("SELECT ref_no, suite, tci_at::text, state FROM theatre.planned_time")
        return {number: tuple(rest) for number, *rest in rows}

    def close(self):
        self._connection.close()
