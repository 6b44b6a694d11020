"""The hospital's own database: each job pulls from it first, and writes the times back last."""

from dataclasses import dataclass, field, replace

from esp_ops.exchange.tables.parsed import Parsed, Problem
from esp_ops.model.errors import InputError
from esp_ops.model.records import CaseKind
from esp_ops.schedule import gate
from esp_ops.store import sourced
from esp_ops.store.audit import Actor
from esp_ops.store.database import Transaction
from esp_ops.store.imports import Counts, Refuse, upsert
from esp_ops.workflows.home import Home
from esp_ops.workflows.sync import departures
from esp_ops.workflows.sync.fetching import Pulled, fetch
from esp_ops.workflows.sync.importing import odd_outcomes
from esp_ops.workflows.sync.writing_back import some, write_back

__all__ = ["Pulled", "apply", "fetch", "pull", "write_back"]

_CASE_KINDS: dict[str, CaseKind] = {"waiting-list": "elective", "emergencies": "emergency"}
_MOST_WARNINGS = 20


def apply(tx: Transaction, home: Home, pulled: Pulled, *, accept_shrink: bool = False) -> list[str]:
    """Bring our data into line with the pull, and return summary lines. On an error, roll `tx` back."""
    if not pulled.tables:
        return []
    tables = {kind: replace(parsed, problems=list(parsed.problems)) for kind, parsed in pulled.tables.items()}
    job = _Apply(tx, home, Actor("source", home.now()), tables, accept_shrink)
    for kind in _CASE_KINDS:
        if kind in tables:
            job.cases(kind)
    if "outcomes" in tables:  # Before the departures, which they may explain.
        job.outcomes()
    if "blocks" in tables:
        job.blocks()
    for kind in ("closures", "leave", "on-call"):
        if kind in tables:
            job._upsert(kind, tables[kind].refuse)
    if not pulled.skip_bad_rows:
        _refuse_bad_rows([parsed for kind, parsed in tables.items() if kind != "outcomes"])
    job.withdrawals()
    pulled.warnings = tuple(line for parsed in tables.values() for line in _warnings(parsed))
    sourced.note_skipped(tx, job.actor, pulled.warnings)
    return job.lines


def pull(home: Home, *, dry_run: bool = False, accept_shrink: bool = False) -> list[str]:
    """Pull without planning. Returns summary lines."""
    if not home.settings.source.pulls:
        raise InputError("there is nothing to pull: set url and a query under [source] in the configuration")
    pulled = fetch(home)
    with home.db.write(commit=not dry_run) as tx:
        lines = apply(tx, home, pulled, accept_shrink=accept_shrink)
        lines += gate.newly_impossible(tx, home.settings, home.now())
    lines += [f"Warning: {warning}" for warning in pulled.warnings]
    if dry_run:
        return [*map(_describe_columns, pulled.tables.values()), *lines, "Dry run: nothing was changed."]
    return lines


@dataclass
class _Apply:
    tx: Transaction
    home: Home
    actor: Actor
    tables: dict[str, Parsed]
    accept_shrink: bool
    lines: list[str] = field(default_factory=list)

    def cases(self, kind: str) -> None:
        counts = self._upsert(kind, self.tables[kind].refuse)
        withdrawn = counts.not_revived.get("withdrawn", [])
        if returned := departures.reinstate(self.tx, self._actor_for(kind), withdrawn):
            self.lines.append(f"Back in the hospital's database, and so on the list: {some(returned)}.")

    def outcomes(self) -> None:
        """A hospital's log also holds operations that were never ours to plan."""
        parsed = self.tables["outcomes"]
        parsed.problems = [
            p for p in parsed.problems if not p.case_id or sourced.is_known(self.tx, p.case_id)
        ]
        unknown = []
        counts = self._upsert("outcomes", lambda index, _field, _cause: unknown.append(index))
        self.lines += odd_outcomes(counts)
        if unknown:
            self.lines.append(f"Outcomes ignored because their cases aren't known here: {len(unknown):,}.")

    def blocks(self) -> None:
        parsed, now = self.tables["blocks"], self.actor.at
        if parsed.problems:  # There is no telling which stored block a bad row stands for.
            self.lines.append("The blocks stay as they were, because some rows can't be read.")
            return
        loss = departures.lost_blocks(self.tx, {block.block_id for block in parsed.records}, now)
        self._check_loss(parsed, loss, "blocks")
        sourced.remove_blocks(self.tx, self.actor, loss.missing)

        def refuse_if_ahead(index: int, name: str, cause: str) -> None:
            if not departures.has_begun(parsed.records[index], now):
                parsed.refuse(index, name, cause)

        self._upsert("blocks", refuse_if_ahead, removed=len(loss.missing))

    def withdrawals(self) -> None:
        lists = [self.tables[kind] for kind in _CASE_KINDS if kind in self.tables]
        present = {row.case_id for parsed in lists for row in (*parsed.records, *parsed.problems)}
        if "" in present:
            self.lines.append("Nobody was withdrawn, because a row with no case id could be anybody's.")
            return
        hides_booked = self.home.settings.source.hides_booked
        for parsed in lists:
            kind = _CASE_KINDS[parsed.kind]
            loss = departures.lost_cases(self.tx, kind, present, self.actor.at, hides_booked=hides_booked)
            if kind == "elective":  # To have no emergencies is ordinary.
                self._check_loss(parsed, loss, "cases")
            departures.withdraw(self.tx, self._actor_for(parsed.kind), loss.missing)
            if loss.missing:
                self.lines.append(
                    f"No longer in the hospital's database, so withdrawn: {some(loss.missing)}."
                )

    def _upsert(self, kind: str, refuse: Refuse, removed: int = 0) -> Counts:
        parsed = self.tables[kind]
        counts = upsert(self.tx, self.actor, kind, parsed.records, parsed.fields, "source", refuse=refuse)
        self.lines.append(f"Pulled the {kind.replace('-', ' ')}: {replace(counts, removed=removed)}.")
        return counts

    def _actor_for(self, kind: str) -> Actor:
        return replace(self.actor, replans_week=kind != "emergencies")

    def _check_loss(self, parsed: Parsed, loss: departures.Loss, what: str) -> None:
        if self.accept_shrink or not loss.missing:
            return
        share = self.home.settings.source.max_shrink
        booked = loss.among_booked()
        if not parsed.records and not parsed.problems:
            finding = f"gave no rows, and all {len(loss.missing):,} {what} would go"
        elif loss.exceeds(share):
            finding = f"has lost {len(loss.missing):,} of {len(loss.expected):,} {what}"
        elif booked.exceeds(max(share, 0.5)):
            finding = f"has lost {len(booked.missing):,} of {len(booked.expected):,} booked {what}"
        else:
            return
        advice = "If they have really gone, run `esp-ops pull --accept-shrink`."
        if booked.missing == loss.missing:
            advice += " If the query leaves out booked cases, set hides_booked = true under [source]."
        raise InputError(f"{parsed.name} {finding}. Nothing was changed. {advice}")


def _refuse_bad_rows(tables: list[Parsed]) -> None:
    if lines := [f"\n  {parsed.name}, {line}" for parsed in tables for line in _describe_problems(parsed)]:
        raise InputError(
            f"the hospital's database has bad rows, so nothing was changed:{''.join(lines)}\n"
            "Correct them, or set skip_bad_rows = true under [source]."
        )


def _warnings(parsed: Parsed) -> list[str]:
    lines = _describe_problems(parsed)
    if len(lines) > _MOST_WARNINGS:
        lines[_MOST_WARNINGS:] = [f"{len(lines) - _MOST_WARNINGS:,} more faults"]
    return [
        f"Skipped in the {parsed.kind.replace('-', ' ')} from the hospital's database: {x}." for x in lines
    ]


def _describe_problems(parsed: Parsed) -> list[str]:
    """By case id where there is one, since a query's rows have no fixed order."""

    def describe(problem: Problem) -> str:
        place = f"case {problem.case_id}" if problem.case_id else f"row {problem.row}"
        return place + str(problem).removeprefix(f"row {problem.row}")

    if len(parsed.problems) > 100:
        return parsed.describe_problems()
    return sorted(map(describe, parsed.problems))


def _describe_columns(parsed: Parsed) -> str:
    read = ", ".join(
        name if name == column else f"{name} from {column}" for name, column in parsed.columns.items()
    )
    ignored = f" Not read: {', '.join(parsed.ignored)}." if parsed.ignored else ""
    return f"{parsed.name} gives {read}.{ignored}"
