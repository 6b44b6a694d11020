"""A hospital's home: its configuration, database, folders and clock."""

import datetime as dt
from contextlib import closing
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from esp_ops.config.sample import sample_configuration
from esp_ops.config.settings import CONFIG_FILE, Settings, load_settings
from esp_ops.mail.encryption import note_passwords
from esp_ops.model.errors import InputError
from esp_ops.store.database import Database, sqlite_url
from esp_ops.workflows import timezones, whereabouts


@dataclass
class Home:
    folder: Path
    settings: Settings
    fixed_now: dt.datetime | None = None
    """Stands in for the clock. Hospital time if it has no offset."""

    @classmethod
    def open(cls, folder: Path, now: dt.datetime | None = None) -> "Home":
        if not (folder / CONFIG_FILE).is_file():
            raise InputError(
                f"{folder} has no {CONFIG_FILE}. Run `esp-ops init`, or name your home with --home."
            )
        return cls(folder, load_settings(folder), now)

    @staticmethod
    def create(folder: Path, chosen: dict[str, Any]) -> bool:
        """Make a private home with these settings switched on. Returns False if one is there already."""
        if (folder / CONFIG_FILE).exists():
            return False
        folder.mkdir(parents=True, exist_ok=True)
        folder.chmod(0o700)
        (folder / "reports").mkdir(exist_ok=True)
        with (folder / CONFIG_FILE).open("x", encoding="utf-8") as file:
            file.write(sample_configuration(chosen))
        return True

    @property
    def reports(self) -> Path:
        return self.folder / "reports"

    @property
    def database_url(self) -> str:
        return self.settings.database_url.get_secret_value() or sqlite_url(self.folder / "esp-ops.db")

    @cached_property
    def db(self) -> Database:
        """Raises if the home has lost its database, or if its times were meant in another time zone."""
        db = whereabouts.open_database(self.folder, self.database_url)
        try:
            timezones.insist_on_zone(db, self.settings.timezone)
            note_passwords(db, self.settings.mail, self.folder)
        except BaseException:
            db.close()
            raise
        return db

    def start_database(self) -> bool:
        """Make the database if there is none. Returns True if an empty one takes the place of a lost one."""
        try:
            self.db.close()
        except whereabouts.LostDatabase:
            whereabouts.accept(self.folder, self.database_url)
            return True
        return False

    def adopt_timezone(self) -> str | None:
        """Make the stored times read in this zone as they did in the old one. Returns that, if it differs."""
        with closing(whereabouts.open_database(self.folder, self.database_url)) as db:
            return timezones.adopt_zone(db, self.settings.timezone, self.now())

    def now(self) -> dt.datetime:
        """The time, in hospital time."""
        moment = self.fixed_now or dt.datetime.now(dt.UTC)
        zone = self.settings.zone
        return moment.astimezone(zone) if moment.tzinfo else moment.replace(tzinfo=zone)
