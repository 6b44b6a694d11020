"""Closures of a site, and lists that may be incomplete, from the file to what is stored."""

import pytest

from esp_ops.model.errors import InputError
from esp_ops.store import calendar, cases
from esp_ops.workflows.sync.importing import import_file


def load(home, kind, text, **options):
    (path := home.folder / "upload.csv").write_text(text)
    return import_file(home, kind, path, **options)


def test_a_closure_holds_only_at_its_site(home):
    load(home, "blocks", "site,room,weekday,specialty,session\nN,T1,Mon,A,AM\nN,T2,Mon,A,AM\nS,T1,Mon,B,AM\n")
    load(home, "closures", "site,room,date\nN,,2027-01-11\nS,T1,2027-01-18\nN,T2,2027-01-25\n")
    with home.db.read() as tx:
        closed = sorted((closure.date.day, closure.room) for closure in calendar.closures(tx))
    assert closed == [(11, "N T1"), (11, "T2"), (18, "S T1"), (25, "T2")]
    with pytest.raises(InputError, match="'W' is no site"):
        load(home, "closures", "site,date\nW,2027-01-11\n")


def test_a_list_with_fewer_rows_than_its_footer_counts_withdraws_nobody(home):
    rows = ["case_id,specialty\n", *(f"A{number},ENT\n" for number in range(10))]
    load(home, "waiting-list", "".join(rows))
    for counted, left in ((10, 10), (9, 9)):
        load(home, "waiting-list", "".join(rows[:-1]) + f"Total patients: {counted}\n", replace=True)
        with home.db.read() as tx:
            assert len(cases.listed(tx, ["waiting"])) == left
