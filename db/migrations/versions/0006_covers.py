"""The blocks that the coordinator has handed to a colleague."""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    op.create_table(
        "covers",
        sa.Column("id", sa.Integer(), primary_key=True),
        sa.Column("day", sa.Date(), nullable=False),
        sa.Column("block", sa.JSON(), nullable=False),
        sa.Column("colleague", sa.String(), nullable=False),
        sa.Column("since", sa.DateTime(timezone=True)),
    )
