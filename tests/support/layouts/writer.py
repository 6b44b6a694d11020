"""One file's random choices of language, format and spellings, and the saving and reading of it."""

import html
import random
import tomllib
from itertools import groupby
from pathlib import Path

from esp_ops.config.settings import Settings
from esp_ops.exchange.tables.files.formats import read_rows
from esp_ops.exchange.tables.rows import parse_rows
from tests.support.tables import TODAY, save

_DATA = tomllib.loads(Path(__file__).with_name("words.toml").read_text("utf-8"))
WORDS, IRRELEVANT = _DATA["words"], _DATA["irrelevant"]
SETTINGS = Settings(
    timezone="Europe/London", imports={"sessions": {"AM": "08:30-13:00", "PM": "13:00-17:30"}}
)
FOOTERS = [
    ["Run by: demo", "07/01/2027 09:14"],
    ["Number of patients:", "8"],
    ["Confidential - contains patient data"],
    ["Page 1 of 1"],
    ["Made from the theatre system for the weekly meeting"],
]


class Merged(str):
    """A cell that is merged with its like beside it. In CSV only the first of them has text."""


class Writer:
    def __init__(self, seed):
        self.rng = rng = random.Random(seed)
        self.language = 0 if rng.random() < 0.6 else rng.randrange(1, 7)
        self.form = rng.choice(["csv", "csv", "csv", "xlsx", "html", "query"])
        self.is_report = self.form != "query"
        self.dates = rng.choice(["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "named", "typed"])
        self.chosen = {}

    def maybe(self, chance=0.5):
        return self.rng.random() < chance

    def any(self, thing):
        return self.rng.choice(WORDS[thing][self.language].split("/"))

    def word(self, thing):
        """The same spelling throughout the file."""
        return self.chosen.setdefault(thing, self.any(thing))

    def date(self, day):
        if day is None:
            return self.rng.choice(["", "", "9999-12-31", "01/01/1900", "NULL"])
        if self.dates == "named":
            return f"{day.day} {self.word('months').split()[day.month - 1]} {day.year}"
        if self.dates == "typed":
            return day if self.form in ("xlsx", "query") else day.isoformat()
        return day.strftime(self.dates)

    def around(self, rows, width):
        """With titles and footers."""
        if self.is_report and self.maybe(0.3):
            rows = [["Demo General Hospital"], *[["Printed 07 Jan 2027"]] * self.maybe(), [], *rows]
        if self.is_report and self.maybe(0.3):
            rows = [*rows, [], *self.rng.sample(FOOTERS, self.rng.randint(1, 2))]
        return [[*row, *[""] * (width - len(row))] for row in rows]

    def read(self, kind, rows, folder):
        if self.form == "query":
            rows = [[None if cell == "" else cell for cell in row] for row in rows]
        else:
            rows = read_rows(self._save(rows, folder), kind, {})[0]
        parsed = parse_rows(kind, rows, name="the file", settings=SETTINGS, today=TODAY)
        parsed.check()
        return parsed

    def _save(self, rows, folder):
        runs = [
            [
                list(run)
                for _, run in groupby(row, lambda cell: cell if isinstance(cell, Merged) else object())
            ]
            for row in rows
        ]
        if self.form == "xlsx":
            return _xlsx(folder / "trial.xlsx", runs)
        if self.form == "html":
            cells = (
                "".join(f'<td colspan="{len(run)}">{html.escape(str(run[0]))}</td>' for run in row)
                for row in runs
            )
            body = "</tr>\n<tr>".join(line.replace("\n", "<br>") for line in cells)
            (path := folder / "trial.xls").write_text(f"<html><table><tr>{body}</tr></table></html>", "utf-8")
            return path
        plain = [[cell for run in row for cell in (run[0], *[""] * (len(run) - 1))] for row in runs]
        encoding = self.rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"])
        return save(folder / "trial.csv", plain, encoding, self.rng.choice(",,;\t"))


def _xlsx(path, runs):
    import xlsxwriter

    with xlsxwriter.Workbook(path, {"in_memory": True, "default_date_format": "dd/mm/yyyy"}) as book:
        sheet = book.add_worksheet()
        for number, row in enumerate(runs):
            column = 0
            for run in row:
                if len(run) > 1:
                    sheet.merge_range(number, column, number, column + len(run) - 1, str(run[0]))
                else:
                    sheet.write(number, column, str(run[0]) if isinstance(run[0], str) else run[0])
                column += len(run)
    return path
