"""One made-up hospital, written down in a random one of the layouts and spellings that hospitals use.

About one list or timetable in fifty is spoiled on purpose, so that only a refusal is right.
"""

from esp_ops.model.errors import InputError
from tests.support.layouts.lists import waiting_list
from tests.support.layouts.others import emergencies, leave, on_call, outcomes
from tests.support.layouts.timetables import timetable
from tests.support.layouts.writer import Writer

_KINDS = {waiting_list: 10, timetable: 10, leave: 1, outcomes: 1, emergencies: 1, on_call: 1}


def trial(seed, folder):
    """Whether the file is read, refused or misread; its kind; and the warnings, cause or difference."""
    w = Writer(seed)
    kind = w.rng.choices(list(_KINDS), list(_KINDS.values()))[0]
    try:
        got, wanted, parsed = kind(w, folder)
    except InputError as error:
        return "refused", kind.__name__, str(error)
    if got != wanted or len(parsed.records) > len(wanted):
        return "misread", kind.__name__, f"read {got - wanted}, not {wanted - got}"
    return "read", kind.__name__, " ".join(parsed.warnings)
