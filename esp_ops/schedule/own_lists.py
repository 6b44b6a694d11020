"""A planner never empties a surgeon's own list so that they can be second surgeon at another's case.

The rules would allow it, since the surgeon would then be in one room. But a staffed room would stand idle,
and whether one patient is worth that is for the coordinator to decide.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from esp_ops.model.instance import Block, Instance
from esp_ops.rules.book import Rulebook
from esp_ops.rules.words import Words


def sparing_own_lists(instance: Instance) -> Instance:
    """Bars each free case from the hours in which its second surgeon has a list that someone could go on."""
    seconds = {case.second_surgeon for case in instance.cases if not case.pin} - {""}
    theirs = [block for block in instance.blocks if block.surgeon in seconds]
    if not theirs:
        return instance
    others = [case for case in instance.cases if not (case.pin or case.second_surgeon)]
    suits = Rulebook(instance.rules).suits(others, theirs)
    wanted = [block for column, block in enumerate(theirs) if suits[:, column].any()]
    bars = {
        surgeon: {block.id for block in instance.blocks if any(_during(surgeon, block, wanted))}
        for surgeon in seconds
    }
    cases = (
        replace(case, barred_blocks=case.barred_blocks | bars[case.second_surgeon])
        if case.second_surgeon not in ("", case.surgeon) and not case.pin
        else case
        for case in instance.cases
    )
    return replace(instance, cases=tuple(cases))


def own_list_obstacle(surgeon: str, block: Block, blocks: Sequence[Block], words: Words) -> str:
    """Why a case with this second surgeon was barred from the block, if their own list was the cause."""
    for own in _during(surgeon, block, blocks) if surgeon else ():
        return f"its second surgeon, {surgeon}, has their own list in {words.block(own)}"
    return ""


def _during(surgeon: str, block: Block, blocks: Iterable[Block]) -> Iterator[Block]:
    for own in blocks:
        is_theirs = own.surgeon == surgeon and not own.emergency_only and own.id != block.id
        if is_theirs and own.begins < block.ends and block.begins < own.ends:
            yield own
