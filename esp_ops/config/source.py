"""The hospital's own database: what to pull from it, and where to write the times back."""

import re
from typing import Literal, Self

from pydantic import Field, SecretStr, model_validator

from esp_ops.config.section import Section

BookingField = Literal[
    "case_id",
    "patient_id",
    "kind",
    "specialty",
    "surgeon",
    "room",
    "block_id",
    "start",
    "expected_end",
    "date",
    "time",
    "status",
    "time_status",
    "admit_on",
]


class Pull(Section):
    query: str = Field(default="", examples=["theatre.my_view"])
    """The name of a table or view, or a SELECT. Nothing is pulled if it isn't set."""
    columns: dict[str, str] = Field(default={}, examples=[{"specialty": "spec_code"}])
    """The column for each field whose column isn't recognised by its name; "" leaves a field unread."""

    @model_validator(mode="after")
    def _has_query(self) -> Self:
        if self.columns and not self.query:
            raise ValueError("columns are mapped, but there is no query")
        return self


class WriteBack(Section):
    """Where tentative times go: a table, or a statement."""

    table: str = Field(default="", examples=["theatre.planned_time"])
    """A table with one row for each case. The row is updated, or inserted if it isn't there."""
    columns: dict[BookingField, str] = Field(
        default={"case_id": "case_id", "room": "room", "start": "start", "expected_end": "expected_end"}
    )
    """The table's column for each field to be written."""
    unbooked: Literal["clear", "mark", "delete"] = "clear"
    """When a case loses its booking: clear its room and times, only mark its status, or delete its row."""
    statement: str = Field(default="", examples=["UPDATE referral SET tci = :start WHERE ref_no = :case_id"])
    """Instead of a table: run for each case whose booking has changed. It must be safe to run twice."""
    unbook_statement: str = Field(default="", examples=["DELETE FROM slot WHERE ref_no = :case_id"])
    """Run instead of `statement` for a case that is no longer booked."""
    url: SecretStr = Field(
        default=SecretStr(""), examples=["postgresql://esp_ops_writer@pas.example.org/pas"]
    )
    """If writing needs another server or account than reading. source.password isn't used for it."""
    read_back: Literal["follow", "report", "off"] = "follow"
    """A booking that a clerk has changed there: follow it, only report it, or never look and overwrite it."""
    query: str = Field(default="", examples=["SELECT ref_no AS case_id, tci AS start FROM referral"])
    """With a statement: a SELECT that reads the bookings back, as case_id, start, and any room and status."""

    @property
    def is_read_back(self) -> bool:
        return self.read_back != "off" and bool(self.table or self.query)

    def takes(self, name: BookingField) -> bool:
        """Whether the table has a column for this field, or a statement has it as a parameter."""
        if self.statement:
            return bool(re.search(rf":{name}\b", f"{self.statement} {self.unbook_statement}"))
        return name in self.columns

    @model_validator(mode="after")
    def _one_way_to_write(self) -> Self:
        if self.table and self.statement:
            raise ValueError("set table or statement, not both")
        if self.unbook_statement and not self.statement:
            raise ValueError("unbook_statement needs a statement")
        if self.query and not self.statement:
            raise ValueError("query goes with a statement; a table is read back through its columns")
        if "case_id" not in self.columns or not self.columns.keys() & {"start", "date"}:
            raise ValueError("columns needs case_id, and start or date")
        if len({name.casefold() for name in self.columns.values()}) < len(self.columns):
            raise ValueError("columns maps two fields to one column")
        if self.unbooked == "mark" and self.table and "status" not in self.columns:
            raise ValueError('unbooked = "mark" needs a column for status')
        if self.unbooked == "delete" and self.statement:
            raise ValueError('unbooked = "delete" needs a table; with a statement, set unbook_statement')
        return self


class SourceSettings(Section):
    """The hospital's own database, from which each job pulls first."""

    url: SecretStr = Field(default=SecretStr(""), examples=["postgresql://esp_ops@pas.example.org/pas"])
    """An SQLAlchemy URL."""
    password: SecretStr = SecretStr("")
    """Better given as ESP_OPS_SOURCE__PASSWORD, or in the home's file secrets/source.password."""
    timeout: float = Field(default=30, gt=0, le=3600)
    """Seconds allowed for connecting, and for each statement."""
    retries: int = Field(default=2, ge=0, le=8)
    """Further attempts when the database is away or busy, after 1, 2, 4... seconds."""
    max_shrink: float = Field(default=0.3, ge=0, le=1)
    """A pull that has lost more than this share of the list, or of the blocks, stops the job."""
    hides_booked: bool = False
    """The waiting list's query leaves out cases once they are booked, so their absence withdraws nothing."""
    skip_bad_rows: bool = False
    """Let the weekly job carry on past unreadable rows, with a warning, as the morning job always does."""
    unchanged_days: int = Field(default=5, ge=0, le=365)
    """Warn when the waiting list has been exactly the same for this many days. 0 never warns."""

    waiting_list: Pull = Pull()
    """Every elective case that hasn't been operated on. One that leaves it is withdrawn."""
    blocks: Pull = Pull()
    """The weekly template, or dated blocks from today on."""
    emergencies: Pull = Pull()
    """Emergencies that haven't been operated on."""
    outcomes: Pull = Pull()
    """What happened to cases in recent weeks."""
    on_call: Pull = Pull()
    """The on-call rota: weekly, or dated from today on."""
    closures: Pull = Pull()
    """Closed rooms, from today on."""
    leave: Pull = Pull()
    """Surgeons' leave, from today on."""
    write_back: WriteBack = WriteBack()

    @property
    def pulls(self) -> dict[str, Pull]:
        """Those that are set, by the name of their kind of import."""
        pulls = {
            "waiting-list": self.waiting_list,
            "blocks": self.blocks,
            "emergencies": self.emergencies,
            "outcomes": self.outcomes,
            "on-call": self.on_call,
            "closures": self.closures,
            "leave": self.leave,
        }
        return {kind: pull for kind, pull in pulls.items() if pull.query}

    @property
    def writes_back(self) -> bool:
        return bool(self.write_back.table or self.write_back.statement)

    @model_validator(mode="after")
    def _has_url(self) -> Self:
        if not self.url and (self.pulls or (self.writes_back and not self.write_back.url)):
            raise ValueError("url isn't set, here or as ESP_OPS_SOURCE__URL")
        return self
