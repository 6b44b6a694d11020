"""The whole configuration, and how it is read."""

import codecs
import logging
import re
import tomllib
from pathlib import Path
from typing import Any, Self
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import Field, SecretStr, ValidationError, field_validator, model_validator
from pydantic_settings import BaseSettings, PydanticBaseSettingsSource, SettingsConfigDict, SettingsError
from tzlocal import get_localzone_name

from esp_ops.config.exports import ExportSettings
from esp_ops.config.imports import ImportSettings
from esp_ops.config.mail import MailSettings
from esp_ops.config.operations import JobSettings, MonitoringSettings, RetentionSettings
from esp_ops.config.planning import (
    CalendarSettings,
    CostSettings,
    DurationSettings,
    EmergencySettings,
    MorningSettings,
    PlanningSettings,
    PrioritySettings,
    RuleSettings,
)
from esp_ops.config.reports import ReportSettings
from esp_ops.config.secret_files import with_secrets
from esp_ops.config.source import SourceSettings
from esp_ops.model.errors import InputError
from esp_ops.model.records import fold

log = logging.getLogger(__name__)

CONFIG_FILE = "esp-ops.toml"
_MOST_BYTES = 2**20
_DEEPEST = 100
_DEEP_KEY = re.compile(rf"""(?:\.[ \t]*+(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+){{{_DEEPEST}}}""")
"""The parser's memory grows with the square of a dotted key's length."""


def host_timezone() -> str:
    try:
        return get_localzone_name() or "UTC"
    except (LookupError, ValueError):
        return "UTC"


class Settings(BaseSettings):
    model_config = SettingsConfigDict(
        env_prefix="ESP_OPS_",
        env_nested_delimiter="__",
        extra="forbid",
        frozen=True,
        use_attribute_docstrings=True,
        hide_input_in_errors=True,
    )

    hospital: str = Field(default="Operating theatres", examples=["Example General Hospital"])
    """The name at the head of every page."""
    timezone: str = Field(default_factory=host_timezone, examples=["Europe/London"])
    """Hospital time. The host's zone if it isn't set."""
    database_url: SecretStr = Field(
        default=SecretStr(""), examples=["postgresql://esp-ops@localhost/esp-ops"]
    )
    """SQLite in the home if it isn't set. Give a URL with a password as ESP_OPS_DATABASE_URL instead."""

    planning: PlanningSettings = PlanningSettings()
    costs: CostSettings = CostSettings()
    morning: MorningSettings = MorningSettings()
    rules: RuleSettings = RuleSettings()
    priorities: PrioritySettings = PrioritySettings()
    calendar: CalendarSettings = CalendarSettings()
    durations: DurationSettings = DurationSettings()
    emergencies: EmergencySettings = EmergencySettings()
    imports: ImportSettings = ImportSettings()
    source: SourceSettings = SourceSettings()
    reports: ReportSettings = ReportSettings()
    exports: ExportSettings = ExportSettings()
    mail: MailSettings = MailSettings()
    jobs: JobSettings = JobSettings()
    monitoring: MonitoringSettings = MonitoringSettings()
    retention: RetentionSettings = RetentionSettings()

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.timezone)

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise ValueError(f"{name!r} is no time zone; use a name like Europe/London") from None
        return name

    @model_validator(mode="after")
    def _known_priorities(self) -> Self:
        targets, planning = self.priorities.resolve(), self.planning
        named = {"notice": planning.notice} | {f"referrals.{k}": v for k, v in planning.referrals.items()}
        for key, classes in named.items():
            if unknown := [name for name in classes if fold(name) not in targets]:
                known = ", ".join(targets)
                raise ValueError(f"planning.{key}: {unknown[0]!r} isn't among the priorities: {known}")
        for name, days in planning.notice.items():
            if days >= targets[fold(name)]:
                raise ValueError(f"planning.notice: {days} days for {name} leave no time within its target")
        return self

    @classmethod
    def settings_customise_sources(
        cls,
        settings_cls: type[BaseSettings],
        init_settings: PydanticBaseSettingsSource,
        env_settings: PydanticBaseSettingsSource,
        dotenv_settings: PydanticBaseSettingsSource,
        file_secret_settings: PydanticBaseSettingsSource,
    ) -> tuple[PydanticBaseSettingsSource, ...]:
        return env_settings, init_settings


def load_settings(folder: Path) -> Settings:
    """Read a home's configuration and the environment, and report every error at once."""
    path = folder / CONFIG_FILE
    try:
        return Settings(**with_secrets(_read_toml(path), folder))
    except ValidationError as error:
        problems = "".join(f"\n  {_describe(problem)}" for problem in _telling(error.errors()))
        raise InputError(f"{path}, or an ESP_OPS_ variable, has bad settings:{problems}") from None
    except SettingsError as error:
        raise InputError(f"an ESP_OPS_ variable can't be read: {error}") from None
    except RecursionError:
        raise InputError(f"{path}, or an ESP_OPS_ variable, is nested past the limit of {_DEEPEST}") from None


def _read_toml(path: Path) -> dict[str, Any]:
    with path.open("rb") as file:
        raw = file.read(_MOST_BYTES + 1)
    if len(raw) > _MOST_BYTES:
        raise InputError(f"{path} is larger than the limit of {_MOST_BYTES // 2**20} MB")
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = raw.decode("utf-16", errors="replace")
    else:
        try:
            text = raw.decode("utf-8-sig")
        except UnicodeDecodeError:
            text = raw.decode("cp1252", errors="replace")  # What Notepad calls ANSI.
            log.warning("%s isn't UTF-8, so it is read as Western European text. Save it as UTF-8.", path)
    if _DEEP_KEY.search(text):
        raise InputError(f"{path} has a key that is nested past the limit of {_DEEPEST}")
    try:
        return tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " "))
    except tomllib.TOMLDecodeError as error:
        hint = "Text needs straight quotes, and a Windows path needs single ones."
        raise InputError(f"{path} isn't valid TOML: {error}. {hint}") from None
    except ValueError:  # From `int`, which refuses thousands of digits.
        raise InputError(f"{path} has a number with more digits than the limit") from None


def _telling(problems: list[Any]) -> list[Any]:
    """A setting that takes a number or a list needn't be told that its number is no list."""
    otherwise_wrong = {_key(problem) for problem in problems if problem["type"] != "list_type"}
    return [p for p in problems if p["type"] != "list_type" or _key(p) not in otherwise_wrong]


def _key(problem: Any) -> str:
    """Without the names that pydantic gives to a setting's alternative types."""
    return ".".join(
        part for part in map(str, problem["loc"]) if "[" not in part and not part.startswith("constrained-")
    )


def _describe(problem: Any) -> str:
    key = _key(problem)
    if problem["type"] == "extra_forbidden":
        return f"{key}: there is no such setting"
    return f"{key}: {problem['msg'].removeprefix('Value error, ')}".removeprefix(": ")
