"""An emergency's team is in one room at a time, and it goes only where its specialty is allowed."""

from collections.abc import Hashable

from esp_ops.model.arrivals import Rota
from esp_ops.model.instance import Block
from esp_ops.rules.surgeons import Surgeons

UNNAMED = "team"


def team_of(surgeon: str, block_id: str = "") -> Hashable:
    """The key under which an operation holds a surgeon, or the people of a block that names none."""
    return (Surgeons.name, surgeon) if surgeon else (UNNAMED, block_id)


def admits(rota: Rota, specialty: str, block: Block) -> bool:
    """Whether the hospital lets an emergency of this specialty into the block's room."""
    rooms = rota.rooms.get(specialty)
    return rooms is None or block.emergency_only or block.specialty == specialty or block.room in rooms
