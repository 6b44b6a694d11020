"""Imports the files that were dropped in `imports.folder`, and tells the coordinator of those it refuses."""

import hashlib
import re
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from esp_ops.exchange.tables.parsed import Parsed
from esp_ops.model.errors import EspOpsError, InputError
from esp_ops.store import audit, memos
from esp_ops.store.audit import Actor
from esp_ops.store.database import Transaction
from esp_ops.workflows import alerts
from esp_ops.workflows.home import Home
from esp_ops.workflows.sync import drop_folder, lost_fields
from esp_ops.workflows.sync.drop_folder import IMPORTED, REFUSED, Dropped
from esp_ops.workflows.sync.importing import read_file, store_file

Begin = Callable[[], AbstractContextManager[Transaction]]

_TOPIC = "folder"
_UNMOVED = "files imported but not moved"
_REFUSALS = "files refused"
_QUOTED = re.compile(r"""(?<!\w)(['"]).*?\1(?!\w)|(?<=sheets that fit: ).*(?=\. )""")
_PIECEMEAL = ("emergencies", "outcomes")
"""Each file of these holds other cases, so a later one is no correction unless it has the same."""
_WITHOUT_OPTIONS = {
    r"import it with --replace --accept-shrink": "have it imported on the server with --accept-shrink",
    r"import it with --replace": "put the word replace in its name",
    r"--replace would": "a file with the word replace in its name would",
    r", or give --skip-bad-rows to import the rest": "",
    r"give --map [^,]*, or ": "",
    r", or map it, as in --map \S*=COLUMN": ", or in columns under [imports] in the settings",
    r"Give --date-order day-first or --date-order month-first, or set": "Set",
    r", or give --encoding with a name like \w+": ", or set encoding under [imports]",
    r"Choose with --sheet": "Keep only one, or name it after the kind",
    r" If all its blocks have the same hours, give --hours\.": "",
}
"""The reader's advice, for someone who has no command line."""


@dataclass
class Taken:
    lines: list[str] = field(default_factory=list)
    """For the summary."""
    refused: list[str] = field(default_factory=list)
    """The kinds of which a file was refused today, and has not been replaced."""
    just_refused: list[str] = field(default_factory=list)
    """This run's refusals, each with its reasons."""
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
                f"NOT IMPORTED: {refusal['label']} would be refused."
                if self.dry_run and refusal["key"] in self.present
                else f"NOT IMPORTED: {refusal['label']} was refused, so what it says isn't on this list. It "
                f"is in the import folder as {REFUSED}/{refusal['name']}, with the reasons beside it. "
                "Correct it and put it back, or delete it."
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
            parsed.warnings += lost_fields.of_file(tx, self.home.settings, parsed)
            imported = store_file(
                tx, self.home, parsed, self.actor, replace=file.replaces or None, skip_strangers=True
            )
            memos.put(tx, _UNMOVED, [*memos.get(tx, _UNMOVED, []), file.key])
            standing = (self._after(refusal, parsed) for refusal in memos.get(tx, _REFUSALS, []))
            memos.put(tx, _REFUSALS, list(filter(None, standing)))
        lines = [f"Imported {label}: {imported.counts}.", *imported.lines]
        self.taken.lines += [*map(_reworded, lines), *(f"Warning: {x}" for x in imported.warnings)]

    def _after(self, refusal: dict[str, Any], imported: Parsed) -> dict[str, Any] | None:
        """The refusal once this file is in, or None if that corrects it."""
        if refusal["kind"] != imported.kind:
            return refusal
        if imported.kind not in _PIECEMEAL:  # A file that came with it is no correction.
            return refusal if refusal["key"] in self.present else None
        lacking = set(refusal.get("cases", [""])) - _cases(imported)
        return refusal | {"cases": sorted(lacking)} if lacking else None

    def _refuse(self, file: Dropped, parsed: Parsed | None, error: str) -> None:
        label, today = file.label(self.home.settings.zone), self.actor.at.date()
        name, error = file.filed_name(today), _reworded(error.replace(str(file.path), label))
        if parsed and parsed.problems and " bad row" in error:
            # In a row whose cells have slipped, any cell may hold a patient's name.
            unquoted = replace(parsed, problems=[replace(problem, value="") for problem in parsed.problems])
            causes = unquoted.describe_problems(singly=20)
        else:
            causes = [error.replace(file.path.name, "the file")]
        reasons = "\n".join(f"  {_QUOTED.sub('(not shown)', _reworded(cause))}" for cause in causes)
        self.taken.lines.append(f"{'Would refuse' if self.dry_run else 'Refused'} {label}:\n{reasons}")
        self.taken.just_refused.append(f"{label} would be refused: {' '.join(reasons.split())}")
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
            cases = sorted(_cases(parsed) or [""]) if file.kind in _PIECEMEAL else []
            memos.put(tx, _REFUSALS, [*others, refusal | {"cases": cases}])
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


def _cases(parsed: Parsed | None) -> set[str]:
    """Digests, since a slipped cell may be a name. A row with no id gives "", which no file ever has."""
    ids = {row.case_id for row in (*parsed.records, *parsed.problems)} if parsed else set()
    return {id_ and hashlib.sha256(id_.encode(errors="replace")).hexdigest()[:12] for id_ in ids}


def _reworded(message: str) -> str:
    for advice, instead in _WITHOUT_OPTIONS.items():
        message = re.sub(advice, instead, message)
    return message


def _exists(path: Path) -> bool:
    with suppress(OSError):
        return path.exists()
    return True
