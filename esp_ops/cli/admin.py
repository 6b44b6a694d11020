"""Commands for whoever keeps the service running."""

import datetime as dt
import json
import logging
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from esp_ops.model.errors import EspOpsError, InputError

app = typer.Typer()


@app.command()
def serve(context: typer.Context) -> None:
    """Run each job when it is due, until stopped."""
    from esp_ops.workflows.service import false_start, scheduler

    scheduler.log.setLevel(logging.INFO)
    now = context.obj.clock
    try:
        scheduler.serve(context.obj.open())
    except (EspOpsError, OSError) as error:
        false_start.raise_alarm(context.obj.folder, now, error)
        raise


@app.command()
def status(
    context: typer.Context, as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False
) -> None:
    """Show last runs, next runs and unsent mail.

    Exits with 0 if all is well, 75 if mail is queued or the database is away, and 1 if a person is needed.
    """
    from esp_ops.workflows.service.status import status

    try:
        found = status(context.obj.open())
    except EspOpsError as error:
        if as_json:
            typer.echo(json.dumps({"ok": False, "problems": [str(error)]}, indent=2))
        raise
    if as_json:
        typer.echo(json.dumps({"ok": not found.exit_code, **asdict(found)}, indent=2, default=_iso))
    else:
        typer.echo("\n".join(found.lines()))
    raise typer.Exit(found.exit_code)


def _iso(moment: dt.datetime) -> str:
    return moment.isoformat(timespec="seconds")


@app.command()
def doctor(context: typer.Context) -> None:
    """Check the installation. No mail is sent."""
    from esp_ops.workflows.service.doctor import examine

    failed = 0
    for finding in examine(context.obj.open()):
        typer.echo(f"{finding.verdict:9}{finding.subject:15}{finding.detail}")
        failed += finding.verdict == "FAILED"
    if failed:
        raise EspOpsError(f"{failed} of the checks failed")


@app.command("send-mail")
def send_mail(
    context: typer.Context,
    again: Annotated[
        bool, typer.Option("--again", help="Mail each current list to everyone once more.")
    ] = False,
    test: Annotated[bool, typer.Option("--test", help="Only mail a test to the administrators.")] = False,
    forget_passwords: Annotated[
        bool, typer.Option("--forget-passwords", help="Stop expecting PDF passwords that are no longer set.")
    ] = False,
) -> None:
    """Send queued mail now, and write any missing PDFs."""
    from esp_ops.mail import encryption
    from esp_ops.store.database import Locked
    from esp_ops.workflows import alerts, issuing, publishing, supervision

    if again and test:
        raise InputError("give --again or --test, not both")
    home = context.obj.open()
    forgotten = (
        encryption.forget_passwords(home.db, home.settings.mail, home.folder) if forget_passwords else ()
    )
    for setting in forgotten:
        typer.echo(f"{setting} is no longer expected.")
    if test:
        typer.echo(f"Mailed a test to {', '.join(alerts.send_test(home))}.")
        return
    if again:
        publishing.enqueue_again(home)
    with suppress(Locked), home.db.lock("job"):  # A job that is running will send its own.
        issuing.finish_interrupted(home)
    published = publishing.publish(home)
    typer.echo("\n".join(published.summary()) or "Nothing was sent.")
    published.raise_if_unfinished()
    if published.sent or published.pdfs:
        supervision.finish_runs(home)


@app.command()
def backup(
    context: typer.Context,
    path: Annotated[
        Path | None, typer.Argument(help="A file or folder. Default: backups/ in the home.")
    ] = None,
) -> None:
    """Copy the whole database into one file."""
    from esp_ops.workflows.service.backup import back_up

    typer.echo(f"Backed up to {back_up(context.obj.open(), path)}")


@app.command()
def restore(context: typer.Context, path: Annotated[Path, typer.Argument(help="A backup.")]) -> None:
    """Replace the database's content with a backup's."""
    from esp_ops.workflows.service.backup import REPEAT_IMPORTS, restore

    kept = restore(context.obj.open(), path)
    typer.echo(f"Restored {path}. What the database held before is in {kept}.")
    typer.echo("Lists issued since the backup are void. Import again and run the jobs, which replace them.")
    if context.obj.open().settings.imports.folder:
        typer.echo(REPEAT_IMPORTS)


@app.command("adopt-timezone")
def adopt_timezone(context: typer.Context) -> None:
    """After correcting the time zone: keep every stored time as it reads on the clock."""
    home = context.obj.open()
    if old := home.adopt_timezone():
        typer.echo(f"Stored times now read in {home.settings.timezone} as they did in {old}.")
    else:
        typer.echo(f"Stored times are in {home.settings.timezone} already. Nothing was changed.")


@app.command()
def purge(
    context: typer.Context,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only say what would go.")] = False,
) -> None:
    """Remove patient details past the retention period."""
    from esp_ops.workflows.service.purge import purge

    gone = purge(context.obj.open(), dry_run=dry_run)
    typer.echo(f"{'Would remove' if dry_run else 'Removed'}, from before {gone.before}:")
    typer.echo(f"  cases' details: {gone.cases}\n  stored reports: {gone.reports}")
    typer.echo(f"  PDFs, messages and old backups: {len(gone.files)}")
