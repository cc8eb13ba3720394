"""Several columns of one quantity: its parts, which add up, or the same thing said twice."""

import dataclasses
from typing import NamedTuple

from .lexicon import LOSS, PARTS
from .table import Table


class Columns(NamedTuple):
    """The columns in `same` must agree. Those in `added` come on top."""

    same: list[int]
    added: list[int]


def traffic_columns(table: Table, meaning: str) -> Columns:
    """The columns of loads or of rates. Emergencies and electives add up, and so do the refused."""
    headings = table.headings
    added = [column for column in table.having(meaning) if headings[column].has("added")]
    columns = table.best([column for column in table.having(meaning) if column not in added])
    totals = [column for column in columns if headings[column].has("total", "all")]
    kinds = [headings[column].words & PARTS for column in columns]
    if len(totals) == 1 and all(
        kind or c in totals for c, kind in zip(columns, kinds, strict=True)
    ):
        for column in set(columns) - set(totals):
            table.use(column, "part of the total")
        columns = totals
    elif all(kinds) and len(set(kinds)) == len(kinds):
        columns, added = columns[:1], columns[1:] + added
    if meaning == "rate" and columns and headings[columns[0]].has("admissions", "admitted"):
        for column in table.having("figure"):
            heading = headings[column]
            if heading.words & LOSS and heading.per and not heading.has("%"):
                headings[column] = dataclasses.replace(heading, meaning="rate")
                added.append(column)
    return Columns(columns, added) if columns else Columns(added[:1], added[1:])


def holding_columns(table: Table) -> Columns:
    """A handling time is talk, hold and wrap-up. Wrap-up holds an agent, but no line."""
    headings = table.headings
    columns, wrap_up = table.best(table.having("holding")), table.having("wrap-up")
    if len({headings[column].words & PARTS for column in columns} - {frozenset()}) > 1:
        message = "each kind of patient has its own stay; give each a row, named in a column 'Type'"
        raise table.grid.fault(table.header, columns[1], message)
    stated = [column for column in wrap_up if headings[column].stated]
    talk = [column for column in columns if headings[column].has("talk")]
    on_hold = [column for column in columns if talk and headings[column].has("hold")]
    whole = [column for column in columns if column not in talk + on_hold]
    if whole and (talk or any(headings[c].has("aht", "handle", "handling") for c in whole)):
        for column in {*talk, *on_hold, *wrap_up} - {*stated}:
            table.use(column, "part of the handling time")
        return Columns(whole, stated)
    nouns = {headings[column].noun for column in table.having("capacity")}
    are_lines = bool(nouns) and nouns <= {"line", "trunk", "channel", "circuit"}
    added = [column for column in on_hold if column not in talk] + (
        stated if are_lines else wrap_up
    )
    return Columns(whole or talk, added if columns else [])
