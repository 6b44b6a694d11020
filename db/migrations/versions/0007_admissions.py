"""Who will come at short notice, who needs a bed before the day, and which bookings have only a date."""

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    op.add_column("cases", sa.Column("short_notice", sa.Boolean(), nullable=False, server_default=sa.false()))
    op.add_column("cases", sa.Column("nights_before", sa.Integer(), nullable=False, server_default="0"))
    op.add_column(
        "bookings", sa.Column("provisional", sa.Boolean(), nullable=False, server_default=sa.false())
    )
