"""A theatre that takes in the hospital's exports through the command line."""

import pytest

from tests.support.theatre import FIRST_FIT, Theatre

BLOCKS = "weekday,room,specialty,start,end\nMon,T1,General,08:00,12:00\nWed,T1,General,08:00,12:00"


class Office(Theatre):
    def take(self, kind, text, *options, expect=0):
        (path := self.home.folder / "export.csv").write_text(text)
        return self.run("import", kind, path, *options, expect=expect)

    def export(self, columns, *rows, options=(), expect=0):
        """Import a list of hour-long General cases. Each row has an id, and then these columns."""
        lines = [f"General,60,{row}" for row in rows]
        text = "\n".join([f"specialty,duration_min,case_id,{columns}".rstrip(","), *lines])
        return self.take("waiting-list", text, *options, expect=expect)

    def states(self, ids):
        return [self.listed(id_).state for id_ in ids]

    def warnings(self):
        """Those of the coming week's report."""
        return "\n".join(self.week().warnings)


@pytest.fixture
def open_office(theatre):
    """`open_office(settings)` has General lists in T1 on Monday and Wednesday mornings."""
    return lambda chosen=None, blocks=BLOCKS: Office(theatre([], [], FIRST_FIT | (chosen or {})).home).load(
        "blocks", blocks
    )


@pytest.fixture
def o(open_office):
    return open_office()
