"""Tables in HTML, for notebooks. All text from the store is escaped."""

from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import Any

MOST_ROWS = 100
_MOST_CHARACTERS = 500


def _text(value: object) -> str:
    text = "" if value is None else str(value)
    if len(text) > _MOST_CHARACTERS:
        text = text[:_MOST_CHARACTERS] + "…"
    # A notebook would typeset what stands between two dollar signs, unless they are in different elements.
    return escape(text).replace("$", "<span>$</span>")


def table(columns: Sequence[str], rows: Sequence[Iterable[object]], total: int | None) -> str:
    """Show some rows, and say how many there are in all unless that is None."""
    head = "".join(f"<th>{_text(name)}</th>" for name in columns)
    body = "".join("<tr>" + "".join(f"<td>{_text(value)}</td>" for value in row) + "</tr>" for row in rows)
    html = f'<table class="tex2jax_ignore mathjax_ignore"><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>'
    if total is None:
        return html
    return f"{html}<p>{f'{len(rows):,} of ' if len(rows) < total else ''}{total:,} row{'' if total == 1 else 's'}</p>"


def records(items: Sequence[Mapping[str, object]], total: int) -> str:
    return table(list(items[0]) if items else [], [item.values() for item in items], total)


def record(fields: Mapping[str, Any]) -> str:
    """Show a record's plain fields, and then a table for each list of records in it."""
    lists = {name: value for name, value in fields.items() if isinstance(value, list) and hasattr(value, "_repr_html_")}
    plain = [(name.rstrip("_"), value) for name, value in fields.items() if name not in lists]
    html = table(["field", "value"], plain, None) if plain else ""
    for name, items in lists.items():
        if items:
            changed_rows = hasattr(items[0], "entity") and hasattr(items[0], "before")
            html += f"<p><b>{name}</b></p>" + (_changes(items) if changed_rows else items._repr_html_())
    return html


def _changes(changes: Sequence[Any]) -> str:
    """Show a line for each attribute that was modified, and for each row that was added or removed."""
    lines: list[tuple[object, ...]] = []
    for change in changes[:MOST_ROWS]:
        before, after = (None if side is None else side.attrs for side in (change.before, change.after))
        if before is None or after is None or not change.attributes:
            lines.append((change.op, change.entity, None, before, after))
        else:
            lines += [(change.op, change.entity, name, before.get(name), after.get(name)) for name in change.attributes]
    more = f"<p>{MOST_ROWS} of {len(changes):,} rows</p>" if len(changes) > MOST_ROWS else ""
    return table(["op", "entity", "attribute", "before", "after"], lines, None) + more
