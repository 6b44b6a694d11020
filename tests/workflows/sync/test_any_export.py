"""Random exports, old and new, among random edits and jobs."""

import datetime as dt
import os
import random
from contextlib import suppress

import pytest

from esp_ops.model.errors import InputError
from esp_ops.schedule import gate
from esp_ops.store import audit
from esp_ops.workflows.coordinator.moving import Destination, move
from esp_ops.workflows.sync.importing import import_file
from tests.support import office
from tests.support.theatre import MON, TUE, WED, WEEK

open_office = office.open_office
IDS = "ABCDEFGH"
STATUSES = ["Active"] * 12 + ["Suspended", "Suspended", "Removed", "Done", "Deceased"]


@pytest.mark.parametrize("seed", range(int(os.environ.get("EXPORT_SEEDS", 1))))
def test_the_schedule_follows_every_export_or_says_that_it_does_not(open_office, seed):
    o, chance, dead, exports = open_office({"rules.turnover": 10}), random.Random(seed), set(), []
    path = o.home.folder / "export.csv"

    def look(reader, *arguments):
        with o.home.db.read() as tx:
            return reader(tx, *arguments)

    def row():
        day = chance.choice([MON, MON, TUE, WED, WED + WEEK, "", "", ""])
        return chance.choice(STATUSES), day, day and chance.choice(["", "07:30", "08:00", "09:10", "11:00"])

    for _ in range(5):
        exports.append({id_: row() for id_ in chance.sample(IDS, 7)})
        rows = chance.choice(exports[-2:])
        lines = (f"{id_},General,70,{','.join(map(str, cells))}" for id_, cells in rows.items())
        path.write_text("\n".join(["case_id,specialty,duration_min,status,booked_on,booked_at", *lines]))
        options = {"replace": chance.random() < 0.5, "accept_shrink": True}
        import_file(o.home, "waiting-list", path, **options)
        assert look(gate.stored_breaches, o.home.settings, o.home.now()) == []
        dead |= {id_ for id_, (status, _, _) in rows.items() if status == "Deceased"}
        with suppress(InputError):
            id_ = chance.choice(sorted(rows))
            chance.choice([o.editor.cancel, o.editor.hold, lambda x: move(o.editor, x, Destination(WED))])(
                id_
            )
        warnings, days = o.warnings(), o.days()
        assert dead.isdisjoint(days)
        for id_, (status, day, _) in rows.items():
            assert status == "Active" or id_ not in days
            if day and id_ in days and days[id_] != day:
                assert f"{id_} ({day:%d %b})" in warnings
        import_file(o.home, "waiting-list", path, **options)
        settled = look(audit.revision), o.booked()
        import_file(o.home, "waiting-list", path, **options)
        assert (look(audit.revision), o.booked()) == settled
        o.home.fixed_now += dt.timedelta(hours=1)
