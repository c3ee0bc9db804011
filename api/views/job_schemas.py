"""How jobs are asked for and shown."""

from functools import cache
from typing import Any

from django.urls import reverse
from drf_spectacular.extensions import OpenApiSerializerFieldExtension
from rest_framework import serializers

from watershed.jobs.kinds import KINDS
from watershed.jobs.options import OPTIONS, Option
from watershed.models import Job

JOB_EXAMPLE = {
    "id": "0b9d6c2e-51f4-4a0e-9f0c-7d1c2f6a8e31",
    "url": "/api/v1/jobs/0b9d6c2e-51f4-4a0e-9f0c-7d1c2f6a8e31/",
    "kind": "import",
    "network": "valley",
    "status": "running",
    "stage": "Indexing",
    "progress": 0.42,
    "cancelling": False,
    "options": {"replace": True},
    "files": ["valley.gpkg"],
    "report": None,
    "error": None,
    "result": None,
    "created": "2026-12-21T12:00:00Z",
    "started": "2026-12-21T12:00:01Z",
    "finished": None,
}


class JobErrorSerializer(serializers.Serializer):
    code = serializers.CharField()
    detail = serializers.CharField()
    columns = serializers.ListField(
        child=serializers.CharField(),
        required=False,
        help_text="With `unknown_columns`: those that the file has, to choose from in a retry.",
    )


class JobSerializer(serializers.ModelSerializer):
    url = serializers.SerializerMethodField()
    files = serializers.ListField(child=serializers.CharField(), source="file_names")
    options = serializers.DictField()
    report = serializers.DictField(allow_null=True, help_text="What the matching command prints.")
    error = JobErrorSerializer(allow_null=True)
    stage = serializers.CharField(allow_blank=True, help_text="What it is doing, for people.")
    result = serializers.SerializerMethodField(help_text="Where to download the file it made.")

    class Meta:
        model = Job
        fields = read_only_fields = list(JOB_EXAMPLE)

    def get_url(self, job: Job) -> str:
        return reverse("job", args=[job.pk])

    def get_result(self, job: Job) -> str | None:
        kept = job.result and not job.files_cleared
        return reverse("job-result", args=[job.pk]) if kept else None


class JobFilter(serializers.Serializer):
    network = serializers.CharField(required=False)
    kind = serializers.ChoiceField(Job.Kind.choices, required=False)
    status = serializers.ChoiceField(Job.Status.choices, required=False)
    limit = serializers.IntegerField(min_value=1, max_value=1000, default=100)
    offset = serializers.IntegerField(min_value=0, max_value=10**9, default=0)


class UploadField(serializers.FileField):
    pass


class _UploadSchema(OpenApiSerializerFieldExtension):
    target_class = UploadField

    def map_serializer_field(self, auto_schema: Any, direction: Any) -> dict[str, str]:
        return {"type": "string", "format": "binary"}


@cache
def request_serializer(kind: str) -> type[serializers.Serializer]:
    """Return the form of a request for a job: its files and its options."""
    fields = {name: _field(option) for name, option in OPTIONS[kind].items()}
    if KINDS[kind].reads_files:
        fields["file"] = serializers.ListField(
            child=UploadField(allow_empty_file=True),
            min_length=1,
            help_text="Repeat it for each file, such as a shapefile's parts.",
        )
    return type(f"{kind.title()}JobRequest", (serializers.Serializer,), fields)


def _field(option: Option) -> serializers.Field:
    common: dict[str, Any] = {
        "required": option.required,
        "allow_null": not option.required,
        "help_text": option.help,
    }
    limits: dict[str, Any] = {"min_value": option.minimum, "max_value": option.maximum}
    if option.choices:
        return serializers.ChoiceField(option.choices, **common)
    if option.type is list:
        return serializers.ListField(child=serializers.CharField(allow_blank=True), **common)
    if option.type is bool:
        return serializers.BooleanField(**common)
    if option.type is int:
        return serializers.IntegerField(**common, **limits)
    if option.type is float:
        return serializers.FloatField(**common, **limits)
    return serializers.CharField(allow_blank=not option.required, **common)
