"""How jobs are asked for and shown."""

from functools import cache
from typing import Any

from django.urls import reverse
from drf_spectacular.extensions import OpenApiSerializerFieldExtension
from rest_framework import serializers

from api.serializers.errors import ErrorSerializer
from api.serializers.fields import FIELDS, like, nullable, optional
from watershed.core.messages import as_flag, spell_record
from watershed.core.options import Option
from watershed.core.report import spell_report
from watershed.jobs.kinds import KINDS
from watershed.jobs.options import OPTIONS, as_field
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


class JobErrorSerializer(ErrorSerializer):
    columns = optional(["link"], "With `unknown_columns`: the file's, to choose from in a retry.")


class JobSerializer(serializers.ModelSerializer):
    url = serializers.SerializerMethodField()
    files = like(["valley.gpkg"], source="file_names")
    options = like({"replace": True})
    report = nullable({"reaches": 746}, "What the matching command prints.")
    error = JobErrorSerializer(allow_null=True)
    stage = like("Indexing", "What it is doing, for people.", allow_blank=True)
    result = serializers.SerializerMethodField(help_text="Where to download the file it made.")

    class Meta:
        model = Job
        fields = read_only_fields = list(JOB_EXAMPLE)

    def get_url(self, job: Job) -> str:
        return reverse("job", args=[job.pk])

    def get_result(self, job: Job) -> str | None:
        kept = job.result and not job.files_cleared
        return reverse("job-result", args=[job.pk]) if kept else None

    def to_representation(self, job: Job) -> dict[str, Any]:
        shown = super().to_representation(job)
        shown["report"] = job.report and spell_report(job.report, as_flag)
        shown["error"] = job.error and spell_record("detail", job.error, as_field)
        return shown


class ChoiceField(serializers.ChoiceField):
    def to_internal_value(self, data: Any) -> Any:
        return super().to_internal_value(str(data).strip().lower())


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
    needed, about = option.required, option.described
    common: dict[str, Any] = {"required": needed, "allow_null": not needed, "help_text": about}
    if option.choices:
        return ChoiceField(option.choices, allow_blank=True, **common)
    if option.type is list:
        return serializers.ListField(child=serializers.CharField(allow_blank=True), **common)
    if option.type in (int, float):
        common |= {"min_value": option.minimum, "max_value": option.maximum}
    return FIELDS[option.type](
        **common, **({"allow_blank": not needed} if option.type is str else {})
    )
