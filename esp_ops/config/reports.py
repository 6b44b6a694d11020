"""How the PDFs and emails look."""

from typing import Literal

from pydantic import Field

from esp_ops.config.section import Section


class ReportSettings(Section):
    """The PDFs. For your own logo or styles, put logo.png or custom.css in the home's templates folder."""

    paper: Literal["A4", "Letter"] = "A4"
    """A4 or Letter."""
    clock: Literal["24h", "12h"] = "24h"
    """24h (14:30) or 12h (2:30 pm)."""
    names: Literal["full", "initials", "ids"] = "full"
    """How patients are named: full, initials, or ids (only the hospital number and the case id)."""
    confidentiality: str = Field(
        default="Confidential: holds patient information. Keep it out of public view and shred it after use.",
        min_length=1,
        max_length=250,
    )
    """The line at the foot of every page."""
    underfilled_below: float = Field(default=0.5, ge=0, le=1)
    """A block with less than this share of its hours booked is listed as one that could be released."""
