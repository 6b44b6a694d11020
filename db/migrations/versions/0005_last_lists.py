"""What the hospital's list last said of each case, imports' warnings, and where absences were read from."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    for table in ("closures", "leave"):
        op.add_column(table, sa.Column("origin", sa.String(), nullable=False, server_default="file"))
    op.create_table(
        "listings",
        sa.Column("case_id", sa.String(), sa.ForeignKey("cases.case_id"), primary_key=True),
        sa.Column("status", sa.String(), nullable=False),
        sa.Column("deferred", sa.Boolean(), nullable=False),
        sa.Column("missing", sa.Boolean(), nullable=False),
        sa.Column("booked_on", sa.Date()),
        sa.Column("booked_at", sa.Time()),
        sa.Column("booked_room", sa.String(), nullable=False),
        sa.Column("obstacle", sa.String(), nullable=False),
        sa.Column("dropped", sa.Boolean(), nullable=False),
        sa.Column("earlier_days", sa.String(), nullable=False),
    )
    op.create_table(
        "import_warnings",
        sa.Column("kind", sa.String(), primary_key=True),
        sa.Column("position", sa.Integer(), primary_key=True),
        sa.Column("text", sa.String(), nullable=False),
    )
