"""Teams and urgency for emergencies, parts of days, and more of what hospitals' files say."""

import datetime as dt

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    moment = sa.DateTime(timezone=True)
    added = {
        "cases": [
            sa.Column("latest_on", sa.Date()),
            sa.Column("start_within", sa.Float()),
            sa.Column("arrived_at", moment),
            *map(_text, ("urgency", "alerts", "second_surgeon")),
            sa.Column("heard_at", moment),
        ],
        "blocks": [
            _text("site"),
            _flag("cancelled"),
            sa.Column("valid_from", sa.Date()),
            sa.Column("valid_until", sa.Date()),
            sa.Column("weeks_of_month", sa.JSON(), nullable=False, server_default="[]"),
            sa.Column("breaks", sa.JSON(), nullable=False, server_default="[]"),
        ],
        "outcomes": [_flag("non_clinical")],
        "history": [sa.Column("arrived_at", moment), _text("urgency")],
        "bookings": [sa.Column("team", sa.JSON())],
    }
    for table, columns in added.items():
        for column in columns:
            op.add_column(table, column)
    _with_times("closures", "room")
    _with_times("leave", "surgeon", "covered_by")
    op.create_table(
        "on_call",
        sa.Column("key", sa.String(), primary_key=True),
        sa.Column("specialty", sa.String(), nullable=False),
        sa.Column("surgeon", sa.String(), nullable=False),
        sa.Column("date", sa.Date()),
        sa.Column("until", sa.Date()),
        sa.Column("weekday", sa.Integer()),
        sa.Column("start", sa.Time(), nullable=False),
        sa.Column("end", sa.Time(), nullable=False),
        sa.Column("origin", sa.String(), nullable=False),
    )


def _text(name: str) -> sa.Column:
    return sa.Column(name, sa.String(), nullable=False, server_default="")


def _flag(name: str) -> sa.Column:
    return sa.Column(name, sa.Boolean(), nullable=False, server_default=sa.false())


def _with_times(name: str, owner: str, *texts: str) -> None:
    """Makes the table anew, since its start joins its primary key. Nothing refers to its rows."""
    old = sa.table(name, sa.column(owner), sa.column("date", sa.Date()), sa.column("until", sa.Date()))
    rows = op.get_bind().execute(sa.select(old)).mappings().all()
    op.drop_table(name)
    new = op.create_table(
        name,
        sa.Column(owner, sa.String(), primary_key=True),
        sa.Column("date", sa.Date(), primary_key=True),
        sa.Column("start", sa.Time(), primary_key=True),
        sa.Column("until", sa.Date(), nullable=False),
        sa.Column("end", sa.Time()),
        *(sa.Column(text, sa.String(), nullable=False) for text in texts),
    )
    op.bulk_insert(new, [{**row, "start": dt.time(0), **dict.fromkeys(texts, "")} for row in rows])
