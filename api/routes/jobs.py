from django.urls import path

from api.views.jobs import JobCancel, JobDetail, JobList, JobResult, JobRetry, submission_view
from watershed.models import Job

SUBMISSIONS = {
    "imports": (Job.Kind.IMPORT, "import_network", "Import a river network", "As `load` does."),
    "reindex": (Job.Kind.REINDEX, "reindex_network", "Build the index again", ""),
    "verify": (Job.Kind.VERIFY, "verify_network", "Check a sample of the index", ""),
    "attributes": (
        Job.Kind.ATTRIBUTES,
        "load_attributes",
        "Add attributes from a table or a raster",
        "As `load_attributes` does.",
    ),
    "grid": (Job.Kind.GRID, "load_grid", "Attach a flow-direction grid", "As `load_grid` does."),
    "batches": (
        Job.Kind.BATCH,
        "submit_batch",
        "Delineate a file of points",
        "The finished job's `result` is the address of the answers.",
    ),
}

urlpatterns = [
    *(
        path(f"networks/<str:name>/{part}/", submission_view(*about).as_view(), name=part)
        for part, about in SUBMISSIONS.items()
    ),
    path("jobs/", JobList.as_view(), name="jobs"),
    path("jobs/<uuid:id>/", JobDetail.as_view(), name="job"),
    path("jobs/<uuid:id>/result/", JobResult.as_view(), name="job-result"),
    path("jobs/<uuid:id>/cancel/", JobCancel.as_view(), name="job-cancel"),
    path("jobs/<uuid:id>/retry/", JobRetry.as_view(), name="job-retry"),
]
