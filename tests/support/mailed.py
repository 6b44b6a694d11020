"""What a home with no mail host has sent."""

import email
import email.policy

from tests.support import reports
from tests.support.theatre import MON


def morning(t, day=MON, time="06:00"):
    """Runs the job, and gives the subject and the pages of what it sent."""
    t.at(day, time).run("run-day")
    path = max((t.home.folder / "mail").glob(f"day-{day}*.eml"))
    message = email.message_from_bytes(path.read_bytes(), policy=email.policy.default)
    return message["Subject"], reports.pages(next(message.iter_attachments()).get_content())
