"""The coordinator's commands."""

import datetime as dt
from typing import TYPE_CHECKING, Annotated

import typer

from esp_ops.cli.context import parse_date
from esp_ops.model.dates import plain_date
from esp_ops.model.errors import InputError
from esp_ops.model.schedule import Entry, monday_of

if TYPE_CHECKING:
    from esp_ops.workflows.coordinator.edits import Editor
    from esp_ops.workflows.coordinator.reordering import Reordered

app = typer.Typer()

CaseId = Annotated[str, typer.Argument(metavar="CASE", help="The case's id.")]
Reason = Annotated[
    str, typer.Option("--reason", "--why", help="Why. It is recorded, and printed with the change.")
]
Who = Annotated[str | None, typer.Option("--by", "--who", help="Who decided. Default: your login name.")]
Day = Annotated[str | None, typer.Option("--date", metavar="DATE", help="The day of the block.")]
Room = Annotated[
    str, typer.Option("--room", "--block", help="The room or block id, where the day has several.")
]
Time = Annotated[
    str | None, typer.Option("--time", metavar="HH:MM", help="Default: a free slot, or the end of the list.")
]
Bump = Annotated[bool, typer.Option("--bump", help="Cancel unpinned cases if that is needed to make room.")]


@app.command()
def explain(context: typer.Context, case: CaseId) -> None:
    """Say why a case is where it is, or why it wasn't booked."""
    from esp_ops.workflows.coordinator import explain

    typer.echo("\n".join(explain.explain(context.obj.open(), case)))


@app.command()
def move(
    context: typer.Context,
    case: CaseId,
    day: Annotated[str, typer.Option("--date", metavar="DATE", help="The day of the block.")],
    reason: Reason,
    room: Room = "",
    time: Time = None,
    bump: Bump = False,
    who: Who = None,
) -> None:
    """Put a waiting or booked case in a block of your choice, and pin it there."""
    from esp_ops.workflows.coordinator import moving

    editor, date = _editor(context, who, reason), parse_date(day, "--date")
    assert date is not None
    moved = moving.move(editor, case, moving.Destination(date, room, _parse_time(time)), bump=bump)
    typer.echo(f"Case {case} is pinned to {_slot(editor, moved.entry)}.")
    if moved.retimed:
        typer.echo(f"These now start later: {', '.join(moved.retimed)}.")
    if moved.swapped:
        typer.echo(f"Case {moved.swapped.case.case_id} takes its old place: {_slot(editor, moved.swapped)}.")
    if moved.entry.start >= moved.entry.block.end:
        typer.echo("Warning: that is after the block's end. To exchange two cases, use `esp-ops swap`.")
    if moved.bumped:
        typer.echo(f"These were bumped, and are back on the list: {', '.join(moved.bumped)}.")
    if moved.entry.block.day not in {entry.block.day for entry in moved.left}:
        _warn_of_notice(editor, moved.entry)
    _follow_through(editor, moved.entry, *moved.left)


@app.command()
def swap(
    context: typer.Context,
    case: CaseId,
    other: Annotated[str, typer.Argument(metavar="OTHER", help="The other case's id.")],
    reason: Reason,
    who: Who = None,
) -> None:
    """Have two booked cases take each other's places, and pin them there."""
    from esp_ops.workflows.coordinator import reordering

    editor = _editor(context, who, reason)
    swapped = reordering.swap(editor, case, other)
    if len({entry.block.day for entry in swapped.entries}) > 1:
        _warn_of_notice(editor, *swapped.entries)
    _report_places(editor, swapped, "is pinned to")


@app.command()
def reorder(
    context: typer.Context,
    cases: Annotated[
        list[str], typer.Argument(metavar="CASE...", help="Cases of one list, in their new order.")
    ],
    reason: Reason,
    who: Who = None,
) -> None:
    """Change a list's running order. Cases that you don't name keep their places."""
    from esp_ops.workflows.coordinator import reordering

    editor = _editor(context, who, reason)
    _report_places(editor, reordering.reorder(editor, cases), "is in")


@app.command()
def pin(
    context: typer.Context,
    case: CaseId,
    reason: Reason,
    day: Day = None,
    room: Room = "",
    time: Time = None,
    bump: Bump = False,
    who: Who = None,
) -> None:
    """Fix a case's booking, so that no job moves or cancels it. With --date, as move."""
    if day is not None:
        move(context, case, day, reason, room, time, bump, who)
    elif room or time:
        raise InputError("--room and --time need --date")
    else:
        editor = _editor(context, who, reason)
        entry, *put_back = editor.keep(case)
        typer.echo(f"Case {case} is pinned to {_slot(editor, entry)}.")
        if put_back:
            typer.echo(f"These now start later: {', '.join(other.case.case_id for other in put_back)}.")
            _follow_through(editor, entry)


@app.command()
def cover(
    context: typer.Context,
    reason: Reason,
    case: Annotated[
        str | None, typer.Argument(metavar="[CASE]", help="One case. For a whole block, give --date instead.")
    ] = None,
    surgeon: Annotated[str, typer.Option("--surgeon", "--with", help="The colleague who operates.")] = "",
    day: Day = None,
    room: Room = "",
    time: Annotated[
        str | None, typer.Option("--from", metavar="HH:MM", help="When they take the block over.")
    ] = None,
    undo: Annotated[bool, typer.Option("--undo", help="Give it back to its own surgeon.")] = False,
    who: Who = None,
) -> None:
    """Have a colleague take one case, or a block with all its cases."""
    from esp_ops.workflows.coordinator import covering

    if bool(surgeon.strip()) == undo:
        raise InputError("give either --surgeon, to name the colleague, or --undo")
    if (case is None) == (day is None) or (case and (room or time)):
        raise InputError("name either one case, or a block with --date and if need be --room and --from")
    editor, date, colleague = _editor(context, who, reason), parse_date(day, "--date"), surgeon.strip()
    if date:
        done = covering.cover_block(editor, date, room, _parse_time(time, "--from"), colleague)
    else:
        done = covering.cover_case(editor, case or "", colleague)
    typer.echo("\n".join([done.summary, *(f"Warning: {warning}" for warning in done.warnings)]))
    _send_again(editor, [done.day])


@app.command()
def unpin(context: typer.Context, case: CaseId, reason: Reason, who: Who = None) -> None:
    """Let the jobs move or cancel a case again."""
    _editor(context, who, reason).unpin(case)
    typer.echo(f"Case {case} keeps its booking, and is no longer pinned.")


@app.command()
def cancel(
    context: typer.Context,
    case: CaseId,
    reason: Reason,
    non_clinical: Annotated[
        bool, typer.Option("--non-clinical", help="The cause is the hospital's: rebook it within 28 days.")
    ] = False,
    who: Who = None,
) -> None:
    """Cancel a booking. The case goes back on the list with its wait intact."""
    editor = _editor(context, who, reason)
    entry = editor.cancel(case, non_clinical=non_clinical)
    if entry.status == "cancelled":
        owed = f", and it must be rebooked by {plain_date(entry.rebook_by)}" if entry.rebook_by else ""
        typer.echo(f"Case {case} was cancelled already. That counts as non-clinical{owed}.")
        return
    fate = "withdrawn" if entry.case.kind == "emergency" else "back on the list, with its wait intact"
    _report(editor, f"Case {case} is {fate}.", entry)


@app.command()
def confirm(context: typer.Context, case: CaseId, reason: Reason = "", who: Who = None) -> None:
    """Confirm a cancellation that the morning job proposed. To refuse it, pin the case."""
    editor = _editor(context, who, reason, needs_reason=False)
    _report(editor, f"Case {case} is back on the list, with its wait intact.", editor.confirm(case))


@app.command()
def hold(context: typer.Context, case: CaseId, reason: Reason, who: Who = None) -> None:
    """Keep a case on the list but unbooked, until it is released."""
    editor = _editor(context, who, reason)
    _report(editor, f"Case {case} is held until you release it.", editor.hold(case))


@app.command()
def withdraw(context: typer.Context, case: CaseId, reason: Reason, who: Who = None) -> None:
    """Take a case off the list."""
    editor = _editor(context, who, reason)
    _report(editor, f"Case {case} is withdrawn.", editor.withdraw(case))


@app.command()
def release(
    context: typer.Context,
    case: CaseId,
    reason: Reason,
    who: Who = None,
    not_done: Annotated[bool, typer.Option("--not-done", help="It was reported as done by mistake.")] = False,
) -> None:
    """Put a held or withdrawn case back on the list, with its wait intact."""
    _editor(context, who, reason).release(case, not_done=not_done)
    typer.echo(f"Case {case} is back on the list, with its wait intact.")


def _editor(context: typer.Context, who: str | None, reason: str, *, needs_reason: bool = True) -> "Editor":
    from esp_ops.store.audit import current_user
    from esp_ops.workflows.coordinator.edits import Editor

    if needs_reason and not reason.strip():
        raise InputError("--reason can't be empty")
    return Editor(context.obj.open(), who or current_user(), reason.strip())


def _parse_time(text: str | None, option: str = "--time") -> dt.time | None:
    try:
        return dt.datetime.strptime(text, "%H:%M").time() if text is not None else None
    except ValueError:
        raise InputError(f"{option} needs a time like 13:30, not {text!r}") from None


def _slot(editor: "Editor", entry: Entry) -> str:
    start = entry.start.astimezone(editor.home.settings.zone)
    return f"{entry.block.place}, {start:%a} {plain_date(start.date())} {start:%H:%M}"


def _warn_of_notice(editor: "Editor", *with_new_dates: Entry) -> None:
    """The jobs must give notice. The coordinator needn't, since they can ask the patient."""
    from esp_ops.schedule.hospital import Hospital
    from esp_ops.schedule.notice import Notice

    notice = Notice(
        Hospital(settings=editor.home.settings, cases=(), blocks=(), now=editor.home.now()), binds=True
    )
    for entry in with_new_dates:
        if notice.obstacle(entry.case, entry.block.day):
            typer.echo(
                f"Warning: case {entry.case.case_id} has less notice than planning.notice asks for. "
                "Make sure that the patient agrees."
            )


def _report(editor: "Editor", fate: str, cancelled: Entry | None) -> None:
    typer.echo(fate)
    if cancelled:
        typer.echo(f"Its booking in {_slot(editor, cancelled)} is cancelled.")
        _follow_through(editor, cancelled)


def _report_places(editor: "Editor", done: "Reordered", verb: str) -> None:
    for entry in done.entries:
        typer.echo(f"Case {entry.case.case_id} {verb} {_slot(editor, entry)}.")
    if done.retimed:
        typer.echo(f"These have a new time: {', '.join(done.retimed)}.")
    _follow_through(editor, *done.entries)


def _follow_through(editor: "Editor", *entries: Entry) -> None:
    _send_again(editor, [entry.block.day for entry in entries])


def _send_again(editor: "Editor", days: list[dt.date]) -> None:
    """The hospital's database hears of the change at once, and staff when a job next runs."""
    from esp_ops.schedule.weeks_ahead import planned_mondays
    from esp_ops.workflows.sync.source import write_back

    today = editor.home.now().date()
    weeks = editor.home.settings.planning.weeks_ahead
    kept = planned_mondays(today, weeks) if weeks > 1 else []
    commands: dict[dt.date | None, str] = {}
    for day in sorted(day for day in days if day >= today):
        period, command = (None, "run-day") if day == today else (monday_of(day), f"run-week --week {day}")
        if period in kept:  # One message covers them all, and a later week needn't go out in full.
            period, command = kept[0], "run-week"
        commands.setdefault(period, f"`esp-ops {command}`")
    if commands:
        typer.echo(f"To send staff the revised list now, run {' and '.join(commands.values())}.")
    for line in write_back(editor.home):
        typer.echo(line)
