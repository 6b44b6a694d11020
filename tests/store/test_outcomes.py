import datetime as dt

import pytest
from sqlmodel import select

from esp_ops.store.tables import OutcomeRow
from tests.support import office
from tests.support.theatre import MON, WED

o, open_office = office.o, office.open_office
PLAIN, MARKED = (
    f"case_id,status,date\nA,cancelled,{MON}",
    f"case_id,status,date,non_clinical\nA,cancelled,{MON},yes",
)
RELEASED = "63a7182cc6867851ebdd83f874857c75d66da9e2f0a57e71f717434f5601bd41"
UNDATED = "case_id,status\nA,cancelled", "case_id,status\nA,Cancelled by hospital"


@pytest.mark.parametrize("steps", [[MARKED], [PLAIN, MARKED, PLAIN], ["by hand", MARKED], UNDATED])
def test_a_non_clinical_cancellation_starts_the_clock_whenever_it_is_heard(o, steps):
    o.export("booked_on", f"A,{MON}")
    o.at(MON, "18:00")
    for step in steps:
        o.editor.cancel("A") if step == "by hand" else o.take("outcomes", step)
    assert o.listed("A").rebook_by == dt.date(2027, 2, 8)
    assert "its 28 days end on 2027-02-08" in o.explain("A")
    assert "1 unchanged" in o.take("outcomes", steps[-1])
    o.week()
    assert o.days() == {"A": WED}


def test_a_clinical_one_does_not_and_digests_are_those_of_0_1_0(o):
    o.export("booked_on", f"A,{MON}")
    o.at(MON, "18:00").take("outcomes", PLAIN)
    assert o.listed("A").rebook_by is None
    with o.home.db.read() as tx:
        assert tx.exec(select(OutcomeRow.digest)).one() == RELEASED
