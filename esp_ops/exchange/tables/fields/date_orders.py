"""Whether a table puts the day or the month first."""

from contextlib import suppress
from dataclasses import replace

from esp_ops.config.imports import DateOrder
from esp_ops.exchange.tables.fields.readers import DATED, Readers
from esp_ops.exchange.tables.values.cells import BadCell
from esp_ops.exchange.tables.values.dates import half_converted, order_evidence
from esp_ops.model.errors import InputError


def settled_order(readers: Readers, name: str) -> DateOrder | None:
    """The order that the table's dates show, or else the one in the settings."""
    table, setting = readers.table, readers.settings.imports.date_order
    dated = [index for key, index in table.columns.items() if key in DATED]
    for index in dated:
        if half_converted(table.distinct(index)):
            raise InputError(
                f"{name}, column {table.header[index]}: only dates up to the 12th are stored as "
                "dates, so a spreadsheet has probably swapped their day and month. Import the file it was "
                "made from, or give --date-order if the dates are right."
            )
    evidence = order_evidence(cell for index in dated for cell in table.distinct(index))
    if not evidence and not setting:
        others = [index for index in range(len(table.header)) if index not in dated]
        unread = [index for index in others if index not in table.columns.values()]
        evidence = order_evidence(cell for index in unread for cell in table.distinct(index))
        if len(evidence) != 1:
            return _by_weekdays(readers)
    if not evidence:
        return setting
    order, most = evidence.most_common(1)[0]
    contrary = evidence.total() - most
    # A stray date is a bad row. It must neither turn all the others round nor stop a long log.
    if setting and (most < 3 or contrary):
        return setting
    if contrary * 3 > most:
        raise InputError(
            f"{name} has both day-first and month-first dates. "
            "Give --date-order day-first or --date-order month-first to see the rows that differ."
        )
    return order


def _by_weekdays(readers: Readers) -> DateOrder | None:
    """The one order, if there is one, in which each date falls on the weekday beside it."""
    table = readers.table
    if not {"date", "weekday"} <= table.columns.keys():
        return None
    weekdays = readers.of("weekday", table.columns["weekday"])
    orders: list[DateOrder] = ["day-first", "month-first"]
    for day, named in zip(table.cells("date"), table.cells("weekday"), strict=True):
        for order in list(orders):
            with suppress(BadCell):
                if (days := weekdays(named)) and replace(readers.dates, order=order).date(
                    day
                ).weekday() not in days:
                    orders.remove(order)
    return orders[0] if len(orders) == 1 else None
