"""Raw SQL for the hot paths, on both databases: the ORM costs more than a stitch does."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import lru_cache
from itertools import chain, islice
from typing import Any

import orjson
from django.db import DEFAULT_DB_ALIAS, connections
from django.db.models import Model

PipelineCallback = Callable[[], object] | None
"""Work to do while the database answers. It must not use the database itself."""

_ROWS_IN_A_STATEMENT = 250
_COPY_TYPES = {
    "BigAutoField": "int8",
    "BigIntegerField": "int8",
    "BinaryField": "bytea",
    "BooleanField": "bool",
    "CharField": "text",
    "FloatField": "float8",
    "IntegerField": "int4",
    "SmallIntegerField": "int2",
    "TextField": "text",
}


@lru_cache(maxsize=1)
def is_postgres() -> bool:
    return connections[DEFAULT_DB_ALIAS].vendor == "postgresql"


def fetch(
    statement: str, parameters: Sequence[Any] = (), meanwhile: PipelineCallback = None
) -> list[tuple[Any, ...]]:
    """Run a SELECT with `%s` parameters, prepared and in binary. It joins any transaction.

    `meanwhile` is called only if the database is another process, so that both can work at once.
    """
    database = connections[DEFAULT_DB_ALIAS]
    database.close_if_health_check_failed()
    if database.connection is None:
        database.ensure_connection()
    if database.queries_logged:
        logged: dict[str, Any] = {"sql": statement, "time": "0", "parameters": parameters}
        database.queries_log.append(logged)
    with database.wrap_database_errors:
        if not is_postgres():
            return database.connection.execute(_marked(statement), parameters).fetchall()
        cursor = _cursor(database)
        if meanwhile is None:
            return cursor.execute(statement, parameters, prepare=True).fetchall()
        with database.connection.pipeline():
            cursor.execute(statement, parameters, prepare=True)
            meanwhile()
        return cursor.fetchall()


@lru_cache(maxsize=256)
def _marked(statement: str) -> str:
    return statement.replace("%s", "?").replace("%%", "%")


def _cursor(database: Any) -> Any:
    # Django's own cursors bind on the client, in text. Making one costs as much as a small query.
    cursor = getattr(database, "binary_cursor", None)
    if cursor is None or cursor.connection is not database.connection:
        import psycopg

        cursor = database.binary_cursor = psycopg.Cursor(database.connection)
        cursor.format = psycopg.pq.Format.BINARY
    return cursor


def wkb(column: str) -> str:
    """Return SQL for a geometry column as little-endian WKB."""
    return f"ST_AsBinary({column}, 'NDR')" if is_postgres() else f"AsBinary({column})"


def values_table(alias: str, **types: str) -> str:
    """Return a FROM item whose rows come as parameters, made by `rows`: one statement for any size.

    `values_table("g", low="bigint", high="bigint")` has the columns `g.low` and `g.high`.
    """
    if is_postgres():
        # The sub-selects hide the arrays' sizes, so that one plan serves every call.
        arrays = ", ".join(f"(SELECT %s::text::{kind}[])" for kind in types.values())
        return f"unnest({arrays}) AS {alias}({', '.join(types)})"
    columns = ", ".join(
        f"json_extract(value, '$[{at}]') AS {name}" for at, name in enumerate(types)
    )
    # LIMIT keeps SQLite from flattening it, and so from parsing the JSON again for each match.
    return f"(SELECT {columns} FROM json_each(%s) LIMIT -1) AS {alias}"


def rows(values: Sequence[Sequence[int | float | str]]) -> list[str]:
    """Return the parameters for `values_table`, from one or more rows."""
    if not is_postgres():
        return [orjson.dumps(values).decode()]
    return [_array(column) for column in zip(*values, strict=True)]


def _array(values: Sequence[Any]) -> str:
    if isinstance(values[0], str):
        values = ['"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"' for text in values]
    return "{" + ",".join(map(str, values)) + "}"


def lateral_join(table: str, alias: str, condition: str) -> str:
    """Return a join that looks `table` up once for each row before it, whatever the statistics."""
    if is_postgres():
        lookup = f"SELECT * FROM {table} {alias} WHERE {condition} OFFSET 0"
        return f"CROSS JOIN LATERAL ({lookup}) {alias}"
    return f"CROSS JOIN {table} {alias} ON {condition}"


def at_keys(table: str, alias: str, column: str = "key") -> str:
    """Return a FROM clause for the rows of a table at some keys; it takes `rows` of (key,)."""
    found = lateral_join(table, alias, f"{alias}.{column} = g.key")
    return f"{values_table('g', key='bigint')} {found}"


def in_ranges(table: str, alias: str) -> str:
    """Return a FROM clause for the rows in some ranges of keys; it takes `rows` of (low, high)."""
    within = lateral_join(table, alias, f"{alias}.key BETWEEN g.low AND g.high")
    return f"{values_table('g', low='bigint', high='bigint')} {within}"


def insert(model: type[Model], columns: Mapping[str, Iterable[Any]]) -> None:
    """Write rows in bulk, from equally long columns by field name. Geometries are WKB."""
    database = connections[DEFAULT_DB_ALIAS]
    fields: list[Any] = [model._meta.get_field(name) for name in columns]
    names = ", ".join(database.ops.quote_name(field.column) for field in fields)
    values = zip(*columns.values(), strict=True)
    table = model._meta.db_table
    with database.cursor() as cursor, database.wrap_database_errors:
        if is_postgres():
            with cursor.copy(f"COPY {table} ({names}) FROM STDIN (FORMAT BINARY)") as copy:
                copy.set_types([_copy_type(field) for field in fields])
                for row in values:
                    copy.write_row(row)
        else:
            marks = ", ".join("GeomFromWKB(?, 4326)" if _is_geometry(f) else "?" for f in fields)
            # SQLite journals each statement apart, which under a savepoint takes quadratic time.
            while batch := list(islice(values, _ROWS_IN_A_STATEMENT)):
                tuples = ", ".join([f"({marks})"] * len(batch))
                statement = f"INSERT INTO {table} ({names}) VALUES {tuples}"
                database.connection.execute(statement, list(chain.from_iterable(batch)))


def _is_geometry(field: Any) -> bool:
    return hasattr(field, "geom_type")


def _copy_type(field: Any) -> str:
    while field.is_relation:
        field = field.target_field
    return "bytea" if _is_geometry(field) else _COPY_TYPES[field.get_internal_type()]
