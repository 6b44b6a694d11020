"""The hospital's own database: each job pulls from it first, and writes the times back last."""

from dataclasses import dataclass, replace

from esp_ops.exchange.tables.parsed import Parsed, Problem
from esp_ops.model.errors import InputError
from esp_ops.schedule import gate
from esp_ops.store import import_warnings, memos, sourced
from esp_ops.store.audit import Actor
from esp_ops.store.database import Transaction
from esp_ops.store.imports import Counts, Refuse
from esp_ops.workflows.home import Home
from esp_ops.workflows.naming import named
from esp_ops.workflows.sync import departures, following, vetting
from esp_ops.workflows.sync.fetching import Pulled, fetch
from esp_ops.workflows.sync.hospital_dates import disagreements
from esp_ops.workflows.sync.importing import odd_outcomes
from esp_ops.workflows.sync.intake import Intake
from esp_ops.workflows.sync.overview import overview
from esp_ops.workflows.sync.writing_back import write_back

__all__ = ["Pulled", "apply", "fetch", "pull", "write_back"]

_MOST_WARNINGS = 20


def apply(tx: Transaction, home: Home, pulled: Pulled, *, accept_shrink: bool = False) -> list[str]:
    """Bring our data into line with the pull, and return summary lines. On an error, roll `tx` back.

    Even with nothing pulled, it tries again what the hospital's list asked for and couldn't have.
    """
    tables = {kind: _copy(parsed) for kind, parsed in pulled.tables.items()}
    intake = Intake(tx, home.settings, Actor("source", home.now()), "source", True, accept_shrink)
    intake.lines += vetting.vet(tx, home, pulled.tables)
    job = _Apply(intake)
    steps = {
        **dict.fromkeys(departures.CASE_KINDS, job.cases),
        "outcomes": job.outcomes,
        "blocks": job.blocks,
        **dict.fromkeys(("closures", "leave", "on-call"), job.spans),
    }
    for kind, step in steps.items():
        if kind in tables:
            step(tables[kind])
    if not pulled.skip_bad_rows:
        _refuse_bad_rows([parsed for kind, parsed in tables.items() if kind != "outcomes"], pulled.by_hand)
    intake.lines += following.follow(tx, home, pulled, accept_shrink=accept_shrink)
    intake.also_present = pulled.booked_there
    intake.settle()  # After the outcomes, which may explain why a case has gone.
    if "waiting-list" in tables:
        job.warn_of_leavers(tables["waiting-list"])
    if tables:
        pulled.warnings = tuple(line for parsed in tables.values() for line in _warnings(parsed))
        sourced.note_skipped(tx, intake.actor, pulled.warnings)
    return intake.lines


def pull(home: Home, *, dry_run: bool = False, accept_shrink: bool = False) -> list[str]:
    """Pull without planning. Returns summary lines."""
    if not (home.settings.source.pulls or home.settings.source.write_back.is_read_back):
        raise InputError("there is nothing to pull: set url and a query under [source] in the configuration")
    pulled = replace(fetch(home), by_hand=True)
    if pulled.read_back_error and not pulled.tables:
        raise pulled.read_back_error
    with home.db.write(commit=not dry_run) as tx:
        lines = apply(tx, home, pulled, accept_shrink=accept_shrink)
        lines += gate.newly_impossible(tx, home.settings, home.now())
        warnings = [text for kind, text in import_warnings.current(tx) if kind in pulled.tables]
        warnings += disagreements(tx, home.now().date(), home.settings.zone)
    lines += [f"Warning: {warning}" for warning in (*warnings, *pulled.warnings)]
    understood = (
        line
        for parsed in pulled.tables.values()
        for line in (*[_describe_columns(parsed)] * dry_run, *overview(parsed))
    )
    return [*understood, *lines, *["Dry run: nothing was changed."] * dry_run]


def _copy(parsed: Parsed) -> Parsed:
    """Storing a table changes it, and a pull may be applied more than once."""
    records, problems, warnings = list(parsed.records), list(parsed.problems), list(parsed.warnings)
    return replace(parsed, records=records, problems=problems, warnings=warnings)


@dataclass
class _Apply:
    """What a pull does otherwise than a file: it removes only what was pulled before, and isn't over."""

    intake: Intake

    def cases(self, parsed: Parsed) -> None:
        self._store(parsed)

    def outcomes(self, parsed: Parsed) -> None:
        """A hospital's log also holds operations that were never ours to plan."""
        tx, lines = self.intake.tx, self.intake.lines
        parsed.problems = [p for p in parsed.problems if not p.case_id or sourced.is_known(tx, p.case_id)]
        unknown = []
        counts = self._store(parsed, lambda index, _field, _cause: unknown.append(index))
        lines += odd_outcomes(counts)
        if unknown:
            lines.append(f"Outcomes ignored because their cases aren't known here: {len(unknown):,}.")

    def blocks(self, parsed: Parsed) -> None:
        tx, actor = self.intake.tx, self.intake.actor
        if parsed.problems:  # There is no telling which stored block a bad row stands for.
            self.intake.lines.append("The blocks stay as they were, because some rows can't be read.")
            return
        loss = departures.lost_blocks(tx, {block.block_id for block in parsed.records}, actor.at)
        self.intake.check_loss(parsed, loss, "blocks")
        sourced.remove_blocks(tx, actor, loss.missing)

        def refuse_if_ahead(index: int, name: str, cause: str) -> None:
            if not departures.has_begun(parsed.records[index], actor.at):
                parsed.refuse(index, name, cause)

        self._store(parsed, refuse_if_ahead, removed=len(loss.missing))

    def spans(self, parsed: Parsed) -> None:
        """Closures, leave or duties. To keep too many is safe, so a sharp loss only warns."""
        intake = self.intake
        ahead = sourced.spans_ahead(intake.tx, parsed.kind, intake.actor.at.date())
        gone = set() if parsed.problems else ahead.keys() - set(map(sourced.span_key, parsed.records))
        if (
            departures.Loss(set(ahead), gone).exceeds(intake.settings.source.max_shrink)
            and not intake.accept_shrink
        ):
            parsed.warnings.append(
                f"{parsed.name} has lost {len(gone):,} of {len(ahead):,} rows, which still count here. "
                "If they have really gone, run `esp-ops pull --accept-shrink`."
            )
            gone = set()
        sourced.remove_spans(
            intake.tx, intake.actor_for(parsed.kind), parsed.kind, [ahead[key] for key in gone]
        )
        self._store(parsed, removed=len(gone))

    def warn_of_leavers(self, parsed: Parsed) -> None:
        """Such a case isn't withdrawn, since it may only have gone to theatre early."""
        tx, actor = self.intake.tx, self.intake.actor
        present = {row.case_id for row in (*parsed.records, *parsed.problems)}
        gone = departures.gone_from_running_lists(tx, present, actor.at) & sourced.case_ids(tx)
        warnings = []
        if gone and not self.intake.settings.source.hides_booked:
            warnings.append(
                f"Still to come on a running list, but no longer in the hospital's database: {named(gone)}. "
                "Check before sending for the patient, and if they aren't coming, use `esp-ops withdraw`."
            )
        memos.warn(tx, replace(actor, replans_week=False), "left a running list", warnings)
        self.intake.lines += [f"Warning: {warning}" for warning in warnings]

    def _store(self, parsed: Parsed, refuse: Refuse | None = None, removed: int = 0) -> Counts:
        counts = self.intake.store(parsed, refuse)
        what = "on-call rota" if parsed.kind == "on-call" else parsed.kind.replace("-", " ")
        self.intake.lines.append(f"Pulled the {what}: {replace(counts, removed=removed)}.")
        return counts


def _refuse_bad_rows(tables: list[Parsed], quote: bool) -> None:
    if lines := [f"\n  {p.name}, {line}" for p in tables for line in _describe_problems(p, quote)]:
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


def _describe_problems(parsed: Parsed, quote: bool = False) -> list[str]:
    """By case id where there is one, since a query's rows have no fixed order.

    Any cell may hold a patient's details, and a job's errors are logged and mailed.
    """
    if not quote:
        parsed = replace(parsed, problems=[replace(problem, value="") for problem in parsed.problems])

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
