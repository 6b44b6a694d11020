"""Says what keeps an emergency out of every room."""

from esp_ops.model.instance import Emergency
from esp_ops.rules.book import Rulebook
from esp_ops.rules.teams import admits
from esp_ops.rules.words import listing
from esp_ops.schedule.day_problem import DayProblem

NONE_OPEN = "no room is open"


def why_no_room(problem: DayProblem, case_id: str) -> str:
    """The first obstacle that leaves it none of the rooms that are still open today."""
    horizon, instance = problem.horizon, problem.instance
    emergency = next(one for one in problem.state.emergencies if one.id == case_id)
    since = max(problem.state.now or 0.0, emergency.earliest or 0.0)
    blocks = [block for block in instance.blocks if block.day == problem.state.day and block.ends > since]
    if not blocks:
        return NONE_OPEN
    needing = Emergency(case_id, emergency.duration, needs=emergency.needs)
    suits = Rulebook(instance.rules).suitable_for(needing, blocks)
    if not (blocks := [block for block, is_suited in zip(blocks, suits, strict=True) if is_suited]):
        return f"no open room has what it needs: {listing(sorted(map(horizon.words.name, emergency.needs)))}"
    allowed = [block for block in blocks if admits(horizon.rota, emergency.specialty, block)]
    if not allowed:
        rooms = listing(sorted({block.room for block in blocks}))
        return f"the setting emergencies.rooms doesn't let {emergency.specialty} into {rooms}"
    if any(block.firm or block.id in emergency.barred_blocks for block in allowed):
        return "each room that could take it would close before it was over"
    return "no room that could take it is open when it could start"
