"""Tells a case's row, corrected or not, from another patient or operation that has come under its id."""

from collections.abc import Collection
from types import SimpleNamespace

from esp_ops.model.people import compare
from esp_ops.model.records import CaseRecord, fold
from esp_ops.store.bulk import Columns

_NEW_ID = "a new operation needs a new id"


def conflict(old: Columns, new: CaseRecord, *, is_over: bool = False) -> str:
    """Why the record can't be the stored case, if it can't. It `is_over` if its row says done or removed."""
    if old["kind"] != new.kind:
        return f"is already the id of an {old['kind']} case; give this one an id of its own"
    different = other_details(old, new)
    if old["state"] == "done":
        if is_over:
            return ""
        if "patient id" in different or len(different) > 1:
            return f"is the id of a finished case with another patient; {_NEW_ID}"
        if sign := _sign_of_another_operation(old, new):
            return f"is the id of a finished case with another {sign}; {_NEW_ID}"
    elif old["state"] != "withdrawn":
        # Under an id that is only a row's number, the operation changes along with the patient.
        different += [sign for sign in [_differing(old, new, "procedure")] if sign and different]
        if len(different) < 2:
            return ""
        return (
            f"belongs to a patient with another {' and '.join(different)}. Another patient needs another id. "
            "If this is a correction, withdraw the case, import the row, and release the case"
        )
    return ""


def other_details(old: Columns, new: CaseRecord) -> list[str]:
    """Which of the patient's id, name and birth date differ by more than their spelling."""
    details = {name: old[name] for name in ("patient_id", "patient_name", "birth_date")}
    if tuple(details.values()) == (new.patient_id, new.patient_name, new.birth_date):
        return []
    return compare(SimpleNamespace(**details), new).different


def becomes_nameless(old: Columns, new: CaseRecord, fields: Collection[str] | None) -> bool:
    """Whether the row blanks all that tells whose case it is, after which any patient could take its id."""
    known = [name for name in ("patient_id", "patient_name") if old[name]]
    return bool(known) and all(not getattr(new, name) and name in (fields or known) for name in known)


def may_be_listed_anew(old: Columns, new: CaseRecord) -> bool:
    """Whether the row of a case that has ended differs from it in a way that a second listing would."""
    return bool(_sign_of_another_operation(old, new) or _differing(old, new, "procedure", "specialty"))


def _sign_of_another_operation(old: Columns, new: CaseRecord) -> str:
    ended = old["state_since"].date()
    if old["date"] and new.date and new.date > max(old["date"], ended):
        return "date"
    if new.listed_on and new.listed_on > (old["listed_on"] or ended):
        return "listing date"
    # Hospitals recode what was done. Under the same listing date, that is no second operation.
    same_listing = (new.listed_on or new.date) and (new.listed_on, new.date) == (
        old["listed_on"],
        old["date"],
    )
    return _differing(old, new, "side", *(() if same_listing else ("procedure", "specialty")))


def _differing(old: Columns, new: CaseRecord, *names: str) -> str:
    values = ((name, fold(old[name]), fold(getattr(new, name))) for name in names)
    return next((name for name, was, is_now in values if was and is_now and was != is_now), "")
