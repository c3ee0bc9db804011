"""What one step reads and writes. Nothing is written until the step commits, all at once."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

import pyarrow as pa
from django.db.models import Model

from watershed.core.report import Report
from watershed.models import Generation, Scratch
from watershed.runtime import sql


class Workspace:
    def __init__(self, generation: Generation) -> None:
        self.generation = generation
        self.report = Report()
        self._tables: dict[str, pa.Table] = {}
        self._writes: list[Callable[[], object]] = []

    def get(self, name: str) -> pa.Table:
        """Return a table that this step or an earlier one has put."""
        if name not in self._tables:
            stored = Scratch.objects.get(generation=self.generation, name=name)
            self._tables[name] = pa.ipc.open_stream(stored.data).read_all()
        return self._tables[name]

    def put(self, name: str, table: pa.Table) -> None:
        self._tables[name] = table

    def share(self, *names: str) -> None:
        """Keep tables that were put for the steps of later stages."""
        for name in names:
            self.later(partial(store_scratch, self.generation, name, self._tables[name]))

    def insert(self, model: type[Model], columns: Mapping[str, Iterable[Any]]) -> None:
        self.later(partial(sql.insert, model, columns))

    def later(self, write: Callable[[], object]) -> None:
        self._writes.append(write)

    def commit(self) -> None:
        for write in self._writes:
            write()


def store_scratch(generation: Generation, name: str, table: pa.Table) -> None:
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, table.schema) as writer:
        writer.write_table(table)
    data = memoryview(sink.getvalue()).cast("B")
    sql.insert(Scratch, {"generation": [generation.pk], "name": [name], "data": [data]})
