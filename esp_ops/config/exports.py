"""What exported files say about the hospital's identifiers."""

import re
from typing import Annotated

from pydantic import AfterValidator, Field

from esp_ops.config.section import Section


def _uri(text: str) -> str:
    if text and not re.fullmatch(r"[A-Za-z][A-Za-z0-9+.-]*:\S+", text):
        raise ValueError(f"{text!r} isn't a URI like https://example.org/Id/mrn or urn:oid:1.2.3")
    return text


_System = Annotated[str, AfterValidator(_uri)]


class ExportSettings(Section):
    """For FHIR exports: the URI by which the receiving system knows each kind of identifier."""

    case_system: _System = Field(default="", examples=["https://example.org/Id/theatre-case"])
    """For case ids."""
    patient_system: _System = Field(default="", examples=["https://example.org/Id/mrn"])
    """For patient ids."""
    surgeon_system: _System = Field(default="", examples=["https://example.org/Id/staff"])
    """For surgeons, as the lists name them."""
    room_system: _System = Field(default="", examples=["https://example.org/Id/room"])
    """For rooms. Without it, a room is given by name only."""
