"""A case as it is printed. Templates see only this, so none of them can undo the reduction of names."""

import datetime as dt
import re
from dataclasses import dataclass, replace

from esp_ops.model.records import CaseRecord
from esp_ops.reports.wording import plain_date


@dataclass(frozen=True, slots=True, kw_only=True)
class Patient:
    case_id: str
    number: str
    name: str
    age: str
    ward: str
    specialty: str
    procedure: str
    side: str
    anaesthetic: str
    priority: str
    notes: str
    emergency: bool
    born: str = ""
    """A birth date identifies a patient as a name does, so it is given only where names are in full."""
    alerts: str = ""

    @property
    def without_birth_date(self) -> "Patient":
        """For a table that gives the birth date beside the age."""
        return replace(self, born="")


def patient(case: CaseRecord, on: dt.date, names: str) -> Patient:
    return Patient(
        case_id=case.case_id,
        number=case.patient_id,
        name={"full": case.patient_name, "initials": _initials(case.patient_name), "ids": ""}[names],
        age=_age(case.birth_date, on) if case.birth_date else "",
        ward=case.ward,
        specialty=case.specialty,
        procedure=case.procedure,
        side=case.side.upper(),
        anaesthetic=case.anaesthetic,
        priority=case.urgency or case.priority,
        notes=case.notes,
        emergency=case.kind == "emergency",
        born=plain_date(case.birth_date) if case.birth_date and names == "full" else "",
        alerts=case.alerts,
    )


def _initials(name: str) -> str:
    letters = (next(filter(str.isalpha, word), "") for word in re.split(r"[\s,.-]+", name))
    return "".join(f"{letter.upper()}." for letter in letters if letter)


def _age(born: dt.date, on: dt.date) -> str:
    months = 12 * (on.year - born.year) + on.month - born.month - (on.day < born.day)
    if months >= 24:
        return f"{months // 12} y"
    if months >= 1:
        return f"{months} mo"
    return f"{(on - born).days} d" if born <= on else ""
