"""Submit jobs, follow them, cancel and retry them."""

from collections.abc import Callable, Mapping
from typing import Any
from uuid import UUID

from django.core.files.storage import default_storage
from django.http import FileResponse
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import OpenApiExample, OpenApiParameter, extend_schema
from rest_framework.parsers import MultiPartParser
from rest_framework.permissions import IsAdminUser
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from api.pagination import paging
from api.parameters import LenientQuery
from api.serializers.errors import ErrorSerializer
from api.serializers.jobs import JOB_EXAMPLE, JobSerializer, request_serializer
from api.views.base import DocumentedView
from api.views.traces import Sources
from watershed.core.errors import ConflictError, NotFoundError, RefusedError
from watershed.core.options import Option
from watershed.jobs import control
from watershed.jobs.kinds import KINDS
from watershed.models import Job

REFUSALS = dict.fromkeys((400, 401, 403, 404, 409, 411, 413, 415), ErrorSerializer)
_EXAMPLES = [OpenApiExample("A job", JOB_EXAMPLE, response_only=True, status_codes=["202"])]
_LOCATION = OpenApiParameter(
    "Location", str, "header", description="The job's address.", response=[202]
)


def submits(operation_id: str, summary: str, request: Any, description: str = "") -> Callable:
    """Describe a route that answers with a queued job."""
    return extend_schema(
        operation_id=operation_id,
        summary=summary,
        description=f"{description} Needs staff rights.".strip(),
        tags=["jobs"],
        request=request,
        parameters=[_LOCATION],
        responses={202: JobSerializer, **REFUSALS},
        examples=_EXAMPLES,
    )


def submit_job(request: Request, kind: Job.Kind, name: str) -> Response:
    options = _options(request, kind)
    files = options.pop("file", ())
    return _accepted(control.submit(kind, name, files, options, by=request.user.get_username()))


class JobView(DocumentedView):
    tag, example = "jobs", JOB_EXAMPLE
    body: Any = JobSerializer


def submission_view(kind: Job.Kind, operation_id: str, summary: str, about: str) -> type[APIView]:
    class Submission(JobView):
        if KINDS[kind].reads_files:
            parser_classes = [MultiPartParser]

        @submits(operation_id, summary, request_serializer(kind), about)
        def post(self, request: Request, name: str) -> Response:
            return submit_job(request, kind, name)

    return Submission


class SiteSources(Sources):
    """The sources of sites."""

    parser_classes = [MultiPartParser]

    @submits("load_sites", "Load a source of sites", request_serializer(Job.Kind.SITES))
    def post(self, request: Request, name: str) -> Response:
        return submit_job(request, Job.Kind.SITES, name)


class JobList(JobView):
    """List the jobs, newest first.

    Needs staff rights, as a job's id is all it takes to read its report and result.
    """

    operation_id, body, refusals = "list_jobs", JobSerializer(many=True), (400, 403)
    permission_classes = [*JobView.permission_classes, IsAdminUser]
    filters = {
        "network": Option(str, "Only this network's.", check=str),
        "kind": Option(str, "Only those of this kind.", tuple(Job.Kind.values)),
        "status": Option(str, "Only those with this status.", tuple(Job.Status.values)),
    }
    parameters, query_class = filters | paging(100, 1000), LenientQuery

    def get(self, request: Request) -> Response:
        wanted = {name: self.query[name] for name in self.filters if self.query.text(name)}
        jobs = JobSerializer(self.page(Job.objects.filter(**wanted)), many=True)
        return self.paginator.get_paginated_response(jobs.data)


class JobDetail(JobView):
    """Follow a job."""

    operation_id = "get_job"

    def get(self, request: Request, id: UUID) -> Response:
        return Response(JobSerializer(_job(id)).data, headers={"Cache-Control": "no-store"})


class JobResult(JobView):
    """Download the file that a job made."""

    operation_id, body, file_types = "get_job_result", None, ["*/*"]

    def get(self, request: Request, id: UUID) -> FileResponse:
        job = _job(id)
        if job.status in Job.UNFINISHED:
            raise ConflictError(f"The job is still {job.status}. Ask again when it has succeeded.")
        if not job.result:
            raise NotFoundError("The job made no file.")
        if not default_storage.exists(job.result):
            raise NotFoundError("The job's result has been cleared. Submit the job again.")
        file = default_storage.open(job.result)
        return FileResponse(file, as_attachment=True, filename=job.result_name)


class JobCancel(JobView):
    """Cancel a job.

    The network stays as it was. Needs staff rights.
    """

    operation_id, refusals = "cancel_job", list(REFUSALS)

    @extend_schema(request=None)
    def post(self, request: Request, id: UUID) -> Response:
        return Response(JobSerializer(control.cancel(_job(id))).data)


class JobRetry(JobView):
    @submits(
        "retry_job",
        "Run a failed or cancelled job again",
        OpenApiTypes.OBJECT,
        "It keeps its id and its uploads. Any options given override its own.",
    )
    def post(self, request: Request, id: UUID) -> Response:
        job = _job(id)
        options = _options(request, job.kind, partial=True)
        if "file" in options:
            raise RefusedError("A retry keeps the job's files. For other files, submit a new job.")
        return _accepted(control.retry(job, options))


def _options(request: Request, kind: str, *, partial: bool = False) -> dict[str, Any]:
    """Read the options from the body. A misspelt one is refused, as ignoring it could do harm."""
    form = request_serializer(kind)(data=request.data, partial=partial)
    if request.query_params:
        raise RefusedError("Give the options in the request's body, not in its address.")
    given = request.data.keys() if isinstance(request.data, Mapping) else ()
    if unknown := sorted({*given} - {*form.fields, "csrfmiddlewaretoken"}):
        raise RefusedError(
            f"There is no field {unknown[0]!r}. The fields are: {', '.join(form.fields) or 'none'}."
        )
    form.is_valid(raise_exception=True)
    return {name: value for name, value in form.validated_data.items() if name in given}


def _job(number: UUID) -> Job:
    job = Job.objects.filter(pk=number).first()
    if job is None:
        raise NotFoundError(f"There is no job {number}.")
    return job


def _accepted(job: Job) -> Response:
    body = JobSerializer(job).data
    return Response(body, status=202, headers={"Location": body["url"]})
