"""Work that is done while a statement runs neither changes its rows nor spoils the connection."""

import pytest
from django.db import DatabaseError, connection, transaction

from watershed.runtime import sql

pytestmark = [
    pytest.mark.postgis,
    pytest.mark.django_db,
    pytest.mark.skipif(connection.vendor != "postgresql", reason="SQLite runs in this process"),
]
COUNT = "SELECT generate_series(1, %s::int)"


def test_the_work_is_done_once_and_all_rows_arrive():
    done = []
    rows = sql.fetch(COUNT, [200_000], lambda: done.append(True))
    assert (rows, done) == ([(number,) for number in range(1, 200_001)], [True])


def test_work_that_fails_leaves_no_rows_for_the_next_statement():
    with pytest.raises(ZeroDivisionError):
        sql.fetch(COUNT, [200_000], lambda: 1 / 0)
    assert sql.fetch(COUNT, [2]) == [(1,), (2,)]


def test_a_statement_that_fails_raises_djangos_error():
    with pytest.raises(DatabaseError, match="division by zero"), transaction.atomic():
        sql.fetch("SELECT 1 / %s::int", [0], lambda: None)
    assert sql.fetch(COUNT, [1], lambda: None) == [(1,)]
