"""Spatial lookups that use the R-trees. SpatiaLite, unlike PostGIS, must be told to."""

from typing import Any

from django.contrib.gis.db.backends.spatialite.operations import SpatiaLiteOperations
from django.contrib.gis.db.backends.utils import SpatialOperator
from django.db.models.expressions import Col

_HOLD_WHEN_APART = ("disjoint", "relate", "dwithin")


class IndexedOperator(SpatialOperator):
    """A predicate that holds only where bounding boxes meet."""

    def __init__(self, exact: SpatialOperator) -> None:
        self.exact = exact

    def as_sql(self, connection: Any, lookup: Any, template: Any, params: Any) -> Any:
        exact, _ = self.exact.as_sql(connection, lookup, template, params)
        field: Any = lookup.lhs.target if isinstance(lookup.lhs, Col) else None
        if not getattr(field, "spatial_index", False):
            return exact, params
        alias = template["lhs"].rpartition(".")[0]
        near = (
            f"SELECT rowid FROM SpatialIndex WHERE f_table_name = '{field.model._meta.db_table}'"
            f" AND f_geometry_column = '{field.column}' AND search_frame = {template['rhs']}"
        )
        return f"({alias}.rowid IN ({near}) AND {exact})", (*params, *params)


class Operations(SpatiaLiteOperations):
    gis_operators = {
        name: operator if name in _HOLD_WHEN_APART else IndexedOperator(operator)
        for name, operator in SpatiaLiteOperations.gis_operators.items()
    }
