"""Tell which of a table's columns each title in a header means."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace
from difflib import get_close_matches
from functools import cache
from typing import Any, NamedTuple

from lastmile.core.errors import listing
from lastmile.tables import vocabulary
from lastmile.tables.files.raw import Sheet, Stacked, simple_name
from lastmile.tables.schema import REQUIRED, Column, InputErrors, Table
from lastmile.tables.values import cells
from lastmile.tables.values.measures import split_unit, unit_named
from lastmile.tables.vocabulary import folded, ranked

NOT_READ = "not read"
# Both ends of a window in one cell, such as 09:00-12:00.
WINDOW = Column("window", cells.text, None, since=2)
# How a title came to mean a column, the surest first. A synonym adds its place in the list.
MAPPED, EXACT, RESPELT, SYNONYM = range(4)


class Match(NamedTuple):
    rank: int
    at: int
    unit: str = ""


def synonyms(table: str, column: Column, beside: Collection[str] = ()) -> dict[str, int]:
    """Folded and ranked. `beside` are the header's other titles, folded."""
    words = " ".join([*column.synonyms, vocabulary.COLUMNS.get(column.name, "")])
    # Without a count, a list of single vehicles would be one of unlimited types.
    counts = ranked(f"count {vocabulary.COLUMNS['count']}").keys() & beside
    if column.name == "id" or (column.name == "type" and counts):
        words += " " + vocabulary.id_words(table)
    if column.name == "type" and len(counts) == 1:  # The only "number" is the count.
        return {word: rank for word, rank in ranked(words).items() if word not in counts}
    return ranked(words)


@cache
def known_titles(table: Table) -> set[str]:
    names = {
        folded(name) for column in table.readable for name in (column.name, *column.other_names)
    }
    return names.union(*(synonyms("", column) for column in table.readable))


def _readings(title: Any) -> Iterator[tuple[str, str]]:
    """The names that a title may be, folded, each with its unit as typed."""
    parts = title.parts if isinstance(title, Stacked) else []
    for text in [cells.text(title), *reversed(parts)]:
        stem, unit = split_unit(text)
        unit = unit or next((part for part in parts if part != text and unit_named(part)), "")
        if unit != NOT_READ:
            # In "cost per km" and "max hours", the unit is part of the name.
            yield folded(text), "" if folded(text).endswith(("km", "hour")) else unit
            yield folded(stem), unit or (stem if unit_named(stem) and len(stem) > 1 else "")


def matches(
    name: str, table: Table, header: Sequence[Any], mistakes: InputErrors
) -> dict[str, list[Match]]:
    """For each column, the titles that may mean it, the likeliest first."""
    columns = [column for column in table.readable if column.since <= mistakes.format]
    names = {other: c.name for c in columns for other in (c.name, *c.other_names)}
    if mistakes.guessing and {"earliest", "latest"} <= names.keys():
        columns.append(WINDOW)
    found: dict[str, list[Match]] = {column.name: [] for column in columns}
    unclear = {}
    for at, title in enumerate(header):
        if cells.is_empty(title):
            continue
        if (ours := mistakes.renamed(name, cells.text(title), found)) is not None:
            stem, unit = (ours, "") if simple_name(ours) in found else split_unit(ours)
            unit = unit or split_unit(cells.text(title))[1]
            found.get(simple_name(stem), []).append(Match(MAPPED, at, unit))
        elif simple_name(title) in names:
            found[names[simple_name(title)]].append(Match(EXACT, at))
        elif mistakes.guessing and not family_name(table, title, mistakes):
            unclear[at] = list(_readings(title))
    beside = {folded(cells.text(title)) for title in header} if unclear else set()
    for column in columns if unclear else ():
        own = dict.fromkeys(map(folded, (column.name, *column.other_names)), -1)
        ranks = synonyms(name, column, beside) | own
        for at, readings in unclear.items():
            if known := [(ranks[word], unit) for word, unit in readings if word in ranks]:
                found[column.name].append(Match(SYNONYM + known[0][0], at, known[0][1]))
    return {column: sorted(candidates) for column, candidates in found.items()}


def family_name(table: Table, title: Any, mistakes: InputErrors) -> str:
    """The title as a column of the table's family, or ""."""
    if not table.family or cells.is_empty(title):
        return ""
    stem, unit = split_unit(text := cells.text(title))
    is_money = getattr(unit_named(unit), "kind", "") == "money"
    bracketed = text.endswith((")", "]")) or not unit.isalpha()
    if mistakes.guessing and unit and bracketed and (is_money or "_" not in simple_name(stem)):
        text = stem
    return simple_name(text) if simple_name(text).startswith(table.family.name) else ""


def locate(
    name: str,
    table: Table,
    number: int,
    header: Sequence[Any],
    mistakes: InputErrors,
    suits: Callable[[Column, int], bool] = lambda column, at: True,
) -> list[tuple[Column, Match | None]] | None:
    """Where each column is, or None after a mistake. `suits` tells whether the cells at some place
    could be a column's, so that addresses under "from" are not taken for times."""
    found, before = matches(name, table, header, mistakes), len(mistakes.found)
    columns = [*table.readable, WINDOW]
    chosen: dict[str, Match] = {}
    # Our own names come first, and a column that must be there has first pick of the synonyms.
    turns = [(c, RESPELT) for c in columns] + [
        (column, None) for column in sorted(columns, key=lambda c: c.default is not REQUIRED)
    ]
    for column, last in turns:
        taken = {match.at for match in chosen.values()}
        free = [m for m in found.get(column.name, []) if m.at not in taken]
        free = [m for m in free if last is None or m.rank <= last]
        if column.default is not REQUIRED:
            free = [m for m in free if m.rank <= RESPELT or suits(column, m.at)]
        if column is WINDOW:
            apart = chosen.keys() & {"earliest", "latest"}
            free = [m for m in free if not apart and suits(column, m.at)]
        if column.name in chosen or not free:
            continue
        chosen[column.name] = best = free[0]
        # Any of several ids or names will do, but not any of several amounts.
        any_will_do = best.rank < SYNONYM or column.parse is cells.text
        rivals = [m for m in free if m.rank == best.rank or not any_will_do]
        if len(rivals) > 1 and best.rank == EXACT:
            mistakes.add(name, number, column.name, "the column appears twice")
        elif len(rivals) > 1:
            titles = [f"'{cells.text(header[m.at])}'" for m in rivals]
            advice = f"choose with --map {titles[0]}={column.name}"
            cause = f"{listing(titles)} could each be the column {column.name}; {advice}"
            mistakes.add(name, number, None, cause)

    located: list[tuple[Column, Match | None]] = [(c, chosen.get(c.name)) for c in table.readable]
    if window := chosen.get(WINDOW.name):
        located.append((WINDOW, window))
    taken, spare = {match.at for match in chosen.values()}, dict[int, str]()
    members = {family_name(table, ours, mistakes) for ours in mistakes.names.values()}
    for at, title in enumerate(header):
        if at in taken or cells.is_empty(title):
            continue
        ours = mistakes.renamed(name, cells.text(title), members)
        if table.family and (
            member := family_name(table, title if ours is None else ours, mistakes)
        ):
            if any(column.name == member for column, _ in located):
                mistakes.add(name, number, member, "the column appears twice")
            located.append((replace(table.family, name=member), Match(EXACT, at)))
        elif ours is None and split_unit(cells.text(title))[1] != NOT_READ:
            spare[at] = simple_name(title)
    for column, match in located:
        if match is None and not (window and column.name in ("earliest", "latest")):
            fitting = [t for at, t in spare.items() if not mistakes.guessing or suits(column, at)]
            _require_optional(name, number, column, list(spare.values()), fitting, mistakes)
    return located if len(mistakes.found) == before else None


def _require_optional(
    name: str,
    number: int,
    column: Column,
    spare: list[str],
    fitting: list[str],
    mistakes: InputErrors,
) -> None:
    """Report an absent column that is required, or that seems to be there but misspelt. Files from
    before a column came may have any title like it."""
    required = column.default is REQUIRED
    titles = spare if required else fitting if column.since == 1 else []
    nearest = get_close_matches(column.name, titles, n=1, cutoff=0.5 if required else 0.86)
    nearest = nearest or [title for title in titles if _resembles(title, column.name)]
    if required or nearest:
        hint = f"; the nearest is '{nearest[0]}'" if nearest else ""
        hint += f". Name yours with --map THEIRS={column.name}" * bool(spare)
        hint += f", or skip it with --map '{nearest[0]}='" if not required else ""
        mistakes.add(name, number, None, f"no column '{column.name}'{hint}")


def _resembles(title: str, name: str) -> bool:
    """The name with a unit or suffix, or with its letters mixed up."""
    mixed_up = len(name) > 4 and sorted(title) == sorted(name)
    return mixed_up or title.startswith(tuple(name + mark for mark in "_(["))


def unread(title: str, table: Table, present: Collection[str] | None = None) -> str:
    """The title under which an ignored column stays ignored, when it is saved beside the `present`
    columns, which by default are all of the table's."""
    header = [*([column.name for column in table.columns] if present is None else present), title]
    trial = InputErrors({"": Sheet("", [])}, guessing=True)
    located = locate("", table, 0, header, trial)
    is_read = located is None or any(m and m.at == len(header) - 1 for _, m in located)
    return f"{title} ({NOT_READ})" if is_read else title
