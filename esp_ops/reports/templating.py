"""Fills templates, preferring those in the hospital's home to the built-in ones."""

import re
import traceback
from collections import Counter
from collections.abc import Mapping
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2

from esp_ops.reports import wording
from esp_ops.reports.template_cache import TemplateCache

OVERRIDES = "templates"
"""The folder in a home."""
_NEVER_HIDDEN = ("stale", "teamless", "breaches", "at_risk", "deferred", "doubtful", "room_notes", "warnings")
"""Each is a value in a report's context, the template that prints it, and the id of what that prints."""
_ALSO_FIRST, _ALSO_LAST = ("headline", "admissions"), ("later", "office")
"""Likewise, for what is no alarm."""


def fill(template: str, context: Mapping[str, Any], folder: Path) -> tuple[str, list[str]]:
    """The text, and warnings. A mistake in the hospital's template never stops a list from going out."""
    own = folder / OVERRIDES
    if not own.is_dir():
        return _built_in().get_template(template).render(context), []
    loader = jinja2.ChoiceLoader([jinja2.FileSystemLoader(own, encoding="utf-8-sig"), _loader()])
    try:
        text = _environment(loader).get_template(template).render(context)
        return _with_alarms(text, context) if template in ("day.html", "week.html") else text, []
    except Exception as error:
        text = _built_in().get_template(template).render(context)
        return text, [f"{_describe(error, own)}. The built-in templates were used instead."]


def is_built_in(text: str, template: str, context: Mapping[str, Any], folder: Path) -> bool:
    """Whether the hospital's own templates made no difference to what `fill` gave."""
    return not (folder / OVERRIDES).is_dir() or text == _built_in().get_template(template).render(context)


def _with_alarms(page: str, context: Mapping[str, Any]) -> str:
    """What must be seen heads the report even where the hospital's own templates don't know of it."""
    hidden, last = (
        [name for name in names if context.get(name) and f'id="{name}"' not in page]
        for names in ((*_NEVER_HIDDEN, *_ALSO_FIRST), _ALSO_LAST)
    )
    if context["alerted"] and _leaves_out_alerts(page, context):
        hidden.append("alerts")
    start = re.search(r"</h1>", page) or re.search(r"<body[^>]*>", page)
    place = start.end() if start else 0
    end = max(page.rfind("</body>"), place) if "</body>" in page else len(page)
    added, appended = (
        "".join(_built_in().get_template(f"{name}.html").render(context) for name in names)
        for names in (hidden, last)
    )
    return page[:place] + added + page[place:end] + appended + page[end:]


def _leaves_out_alerts(page: str, context: Mapping[str, Any]) -> bool:
    """Whether some alert is printed fewer times than the rows and notices that should carry it."""
    notices = (n for name in ("unplaced", "teamless", "late", "deferred", "changes") for n in context[name])
    carriers = [*(row for _, row in context["alerted"]), *notices]
    alerts = Counter(carrier.patient.alerts for carrier in carriers if carrier.patient.alerts)
    escape = _built_in().filters["escape"]
    return any(page.count(escape(alert)) < times for alert, times in alerts.items())


def _describe(error: Exception, own: Path) -> str:
    """Only a syntax error is quoted: any other message may hold a patient's details."""
    frames = [f for f in traceback.extract_tb(error.__traceback__) if Path(f.filename).is_relative_to(own)]
    where = f"{Path(frames[-1].filename).name}, line {frames[-1].lineno}" if frames else "a file"
    match error:
        case jinja2.TemplateSyntaxError(message=str(message)):
            cause = message.rstrip(".")
        case jinja2.TemplateNotFound():
            cause = "it names a template that doesn't exist"
        case jinja2.UndefinedError():
            cause = "it uses a name that doesn't exist"
        case UnicodeDecodeError():
            cause = "it must be saved as UTF-8"
        case _:
            cause = type(error).__name__
    return f"In the home's {OVERRIDES} folder, {where} has a mistake: {cause}"


def _loader() -> jinja2.BaseLoader:
    """With the prefix "built-in/" too, so that an override can extend the file that it replaces."""
    packaged = jinja2.FileSystemLoader(str(files("esp_ops.templates")))
    return jinja2.ChoiceLoader([packaged, jinja2.PrefixLoader({"built-in": packaged})])


@cache
def _built_in() -> jinja2.Environment:
    environment = _environment(_loader())
    environment.bytecode_cache = TemplateCache()
    return environment


def _environment(loader: jinja2.BaseLoader) -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=loader,
        autoescape=jinja2.select_autoescape(disabled_extensions=("txt", "css"), default=True),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        chance=wording.chance,
        counted=wording.count,
        duration=wording.length,
        long_date=wording.long_date,
        plain_date=wording.plain_date,
        short_date=wording.short_date,
        percent="{:.0%}".format,
        thousands="{:,}".format,
    )
    environment.globals.update(joined=wording.joined)
    return environment
