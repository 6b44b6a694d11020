"""Names cases in a summary or a warning, by id only."""

from collections.abc import Collection

_MOST = 100


def named(case_ids: Collection[str]) -> str:
    """Such as "case 7" or "cases 7, 9"."""
    return f"case{'s' * (len(case_ids) != 1)} {_listed(case_ids)}"


def counted(case_ids: Collection[str]) -> str:
    """Such as "2 (7, 9)"."""
    return f"{len(case_ids):,} ({_listed(case_ids)})"


def _listed(case_ids: Collection[str]) -> str:
    rest = f" and {len(case_ids) - _MOST:,} more" if len(case_ids) > _MOST else ""
    return ", ".join(sorted(case_ids)[:_MOST]) + rest
