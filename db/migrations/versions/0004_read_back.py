"""What the hospital's database should hold of each booking, and what jobs remember of their sources."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.add_column("written_back", sa.Column("slots", sa.JSON()))
    op.add_column("written_back", sa.Column("destination", sa.String(), nullable=False, server_default=""))
    op.add_column(
        "written_back", sa.Column("theirs", sa.Boolean(), nullable=False, server_default=sa.false())
    )
    op.create_table(
        "memos",
        sa.Column("name", sa.String(), primary_key=True),
        sa.Column("value", sa.JSON(), nullable=False),
    )
