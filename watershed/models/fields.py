from typing import Any

from django.db import models


class KeyField(models.BigIntegerField):
    """A 64-bit primary key. SQLite stores rows in key order only if the type is spelt "integer"."""

    def db_type(self, connection: Any) -> str:
        return "integer" if connection.vendor == "sqlite" else "bigint"
