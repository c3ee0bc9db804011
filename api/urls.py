from django.contrib import admin
from django.urls import include, path

from api.health import healthz
from api.metrics import metrics
from api.security.access import login

admin.autodiscover()

API_GROUPS = ("answers", "traces", "tiles", "jobs", "networks", "schema")

urlpatterns = [
    *(path("api/v1/", include(f"api.routes.{group}")) for group in API_GROUPS),
    path("healthz", healthz, name="healthz"),
    path("metrics", metrics, name="metrics"),
    path("nldi/", include("api.routes.nldi")),
    path("login/", login, name="login"),
    path("admin/", admin.site.urls),
    path("", include("api.routes.pages")),
]

handler400 = "api.errors.bad_request"
handler404 = "api.errors.not_found"
handler500 = "api.errors.server_error"
