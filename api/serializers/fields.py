"""Describe a body by example: a field's type, and the schema's example, follow from one value."""

from typing import Any

from rest_framework import serializers

FIELDS: dict[type, Any] = {
    str: serializers.CharField,
    int: serializers.IntegerField,
    float: serializers.FloatField,
    bool: serializers.BooleanField,
    dict: serializers.DictField,
}
POINT = {"type": "Point", "coordinates": [-79.0, 35.9]}
LINE = {"type": "LineString", "coordinates": [[-79.01, 35.91], [-79.0, 35.9]]}
AREA = {"type": "Polygon", "coordinates": [[[-79, 35.9], [-78.9, 35.9], [-79, 36], [-79, 35.9]]]}


def like(example: Any, about: str = "", **options: Any) -> Any:
    """Return a field for values like this one."""
    if isinstance(example, serializers.Field):
        return example
    options |= {"initial": example, "help_text": about}
    if isinstance(example, list):
        return serializers.ListField(child=like(example[0]), **options)
    return FIELDS[type(example)](**options)


def nullable(example: Any, about: str = "") -> Any:
    return like(example, about, allow_null=True)


def optional(example: Any, about: str = "", null: bool = False) -> Any:
    return like(example, about, allow_null=null, required=False)


def body(title: str, /, **fields: Any) -> Any:
    """Return a serializer class. A plain value stands for a field of values like it."""
    declared = {name: like(example) for name, example in fields.items()}
    return type(f"{title}Serializer", (serializers.Serializer,), declared)


def feature_body(title: str, properties: Any, geometry: dict[str, Any], **members: Any) -> Any:
    shape = nullable(geometry, "A GeoJSON geometry.")
    return body(title, type="Feature", properties=properties(), geometry=shape, **members)


def collection_body(title: str, feature: Any, **members: Any) -> Any:
    return body(title, type="FeatureCollection", **members, features=feature(many=True))


def example_of(field: Any) -> Any:
    if isinstance(field, serializers.ListSerializer):
        return [example_of(field.child)]
    if isinstance(field, serializers.Serializer):
        return {name: example_of(each) for name, each in field.fields.items() if each.required}
    return field.initial
