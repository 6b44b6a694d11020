"""Imports the files that were dropped in `imports.folder`, and tells the coordinator of those it refuses."""

import re
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from esp_ops.exchange.tables.parsed import Parsed
from esp_ops.model.errors import EspOpsError, InputError
from esp_ops.store import audit, memos
from esp_ops.store.audit import Actor
from esp_ops.store.database import Transaction
from esp_ops.workflows import alerts
from esp_ops.workflows.home import Home
from esp_ops.workflows.sync import drop_folder
from esp_ops.workflows.sync.drop_folder import IMPORTED, REFUSED, Dropped
from esp_ops.workflows.sync.importing import read_file, store_file

Begin = Callable[[], AbstractContextManager[Transaction]]

_TOPIC = "folder"
_UNMOVED = "files imported but not moved"
_REFUSALS = "files refused"
_QUOTED = re.compile(r"""(?<!\w)(['"]).*?\1(?!\w)|(?<=sheets that fit: ).*(?=\. )""")


@dataclass
class Taken:
    lines: list[str] = field(default_factory=list)
    """For the summary."""
    refused: list[str] = field(default_factory=list)
    """The kinds of which a file was refused today, and has not been replaced."""
    unfinished: list[str] = field(default_factory=list)
    """The kinds of which a file is still being written."""


def take_files(home: Home, begin: Begin, *, dry_run: bool) -> Taken:
    """Each file is imported whole or not at all, in a transaction of its own. A dry run moves none."""
    folder, actor = drop_folder.location(home), Actor("folder", home.now())
    if folder is None:
        with begin() as tx:
            memos.warn(tx, actor, _TOPIC, [])
        return Taken()
    found = drop_folder.contents(home, folder)
    if not dry_run:
        with suppress(OSError):
            folder.mkdir(exist_ok=True)
    taker = _Taker(home, begin, actor, folder, dry_run, {file.key for file in found.ready})
    taker.taken.unfinished += [file.kind for file in found.unfinished]
    for file in found.ready:
        taker.take(file)
    if found.nameless:
        taker.warnings.append(
            f"Files in the import folder that weren't read, because their names begin with no kind: "
            f"{found.nameless}. The kinds are {', '.join(drop_folder.KINDS)}."
        )
    return taker.conclude()


@dataclass
class _Taker:
    home: Home
    begin: Begin
    actor: Actor
    folder: Path
    dry_run: bool
    present: set[str]
    """The keys of this job's files."""
    taken: Taken = field(default_factory=Taken)
    warnings: list[str] = field(default_factory=list)
    stuck: list[str] = field(default_factory=list)
    """The keys of the imported files that couldn't be moved."""

    def take(self, file: Dropped) -> None:
        with self.begin() as tx:
            is_imported = file.key in memos.get(tx, _UNMOVED, [])  # Again, it might undo what came after it.
        parsed = None
        try:
            if not is_imported:
                parsed = read_file(self.home, file.kind, file.path)
                if not file.is_unchanged():
                    self.taken.unfinished.append(file.kind)
                    return
                self._store(file, parsed)
        except Exception as error:
            if isinstance(error, EspOpsError) and not isinstance(error, InputError):
                raise  # Our database's trouble, and no fault of the file's.
            if file.is_unchanged():
                self._refuse(file, parsed, alerts.describe(error))
            else:
                self.taken.unfinished.append(file.kind)
        else:
            if not self._file_away(file, IMPORTED):
                self.stuck.append(file.key)

    def conclude(self) -> Taken:
        with self.begin() as tx:
            refusals = [
                refusal
                for refusal in memos.get(tx, _REFUSALS, [])
                if refusal["key"] in self.present or _exists(self.folder / REFUSED / refusal["name"])
            ]
            memos.put(tx, _REFUSALS, refusals)
            memos.put(tx, _UNMOVED, self.stuck)
            self.warnings[:0] = (
                f"NOT IMPORTED: {refusal['label']} was refused, so what it says isn't on this list. It is in "
                f"the import folder as {REFUSED}/{refusal['name']}, with the reasons beside it."
                for refusal in refusals
            )
            memos.warn(tx, self.actor, _TOPIC, self.warnings)
        today = self.actor.at.date().isoformat()
        self.taken.refused = [refusal["kind"] for refusal in refusals if refusal["on"] == today]
        self.taken.lines += [f"Warning: {warning}" for warning in self.warnings]
        return self.taken

    def _store(self, file: Dropped, parsed: Parsed) -> None:
        parsed.name = label = file.label(self.home.settings.zone)
        parsed.warnings = [warning.replace(str(file.path), label) for warning in parsed.warnings]
        with self.begin() as tx:
            imported = store_file(tx, self.home, parsed, self.actor)
            memos.put(tx, _UNMOVED, [*memos.get(tx, _UNMOVED, []), file.key])
            # It corrects the earlier jobs' refusals of its kind, but not that of a file which came with it.
            refusals = memos.get(tx, _REFUSALS, [])
            memos.put(
                tx, _REFUSALS, [r for r in refusals if r["kind"] != file.kind or r["key"] in self.present]
            )
        self.taken.lines += [f"Imported {label}: {imported.counts}.", *imported.lines]
        self.taken.lines += [f"Warning: {warning}" for warning in imported.warnings]

    def _refuse(self, file: Dropped, parsed: Parsed | None, error: str) -> None:
        label, today = file.label(self.home.settings.zone), self.actor.at.date()
        name, error = file.filed_name(today), error.replace(str(file.path), label)
        if parsed and parsed.problems:
            # In a row whose cells have slipped, any cell may hold a patient's name.
            unquoted = replace(parsed, problems=[replace(problem, value="") for problem in parsed.problems])
            causes = unquoted.describe_problems(singly=20)
        else:
            causes = [error.replace(file.path.name, "the file")]
        reasons = "\n".join(f"  {_QUOTED.sub('(not shown)', cause)}" for cause in causes)
        self.taken.lines.append(f"Refused {label}:\n{reasons}")
        with self.begin() as tx:
            others = [refusal for refusal in memos.get(tx, _REFUSALS, []) if refusal["key"] != file.key]
            is_news = len(others) == len(memos.get(tx, _REFUSALS, []))
        if is_news and not self.dry_run:
            alerts.notify_coordinators(
                self.home,
                f"a file of {file.kind} wasn't imported",
                f"Nothing was imported from {label}:\n\n{reasons}\n\nThe lists go out without it. It is in "
                f"{self.folder / REFUSED} as {name}, with the reasons in full beside it. Correct it and "
                f"put it back in {self.folder}, and the next job imports it.",
            )
        with self.begin() as tx:
            refusal = {"key": file.key, "kind": file.kind, "label": label, "name": name, "on": str(today)}
            memos.put(tx, _REFUSALS, [*others, refusal])
            if is_news:
                audit.record(tx, self.actor, "refuse file", detail=label)
        self._file_away(file, REFUSED, error)

    def _file_away(self, file: Dropped, shelf: str, note: str = "") -> bool:
        try:
            # One that has been saved again in the meantime is the next job's to read.
            if not self.dry_run and file.is_unchanged():
                drop_folder.file_away(file, shelf, file.filed_name(self.actor.at.date()), note)
        except OSError as error:
            label = file.label(self.home.settings.zone)
            self.warnings.append(
                f"In the import folder, {label} can't be moved to {shelf}: {error.strerror}."
            )
            return False
        return True


def _exists(path: Path) -> bool:
    with suppress(OSError):
        return path.exists()
    return True
