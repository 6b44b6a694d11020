"""Who will come at short notice, and who needs a bed before the day of the operation."""

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    op.add_column("cases", sa.Column("short_notice", sa.Boolean(), nullable=False, server_default=sa.false()))
    op.add_column("cases", sa.Column("nights_before", sa.Integer(), nullable=False, server_default="0"))
