"""Django's settings, read from the environment. docs/settings.md describes each variable."""

from importlib.metadata import version
from pathlib import Path
from typing import Any

from watershed.settings import libraries
from watershed.settings.environment import Environment

env = Environment()
MEGABYTE = 1024**2

# Where things are kept

WATERSHED_HOME = env.home()
DATABASES = {"default": env.database(WATERSHED_HOME)}
REDIS_URL = env.redis_url("REDIS_URL")
MEDIA_ROOT = Path(env.text("WATERSHED_UPLOADS", str(WATERSHED_HOME / "uploads"))).resolve()

libraries.use_bundled_sqlite()
GDAL_LIBRARY_PATH = env.text("GDAL_LIBRARY_PATH") or libraries.gdal_library()
GEOS_LIBRARY_PATH = env.text("GEOS_LIBRARY_PATH") or libraries.geos_library()
SPATIALITE_LIBRARY_PATH = env.text("SPATIALITE_LIBRARY_PATH") or libraries.spatialite_library()

# The cache of answers

WATERSHED_CACHE = env.flag("WATERSHED_CACHE", True)
WATERSHED_CACHE_BYTES = env.number("WATERSHED_CACHE_MB", 256) * MEGABYTE
WATERSHED_CACHE_WARM = env.number("WATERSHED_CACHE_WARM", 100, minimum=0)

# The build reads these as it runs; here they are only checked.

env.number("WATERSHED_BUILD_PROCESSES", 1)
env.number("WATERSHED_PART_REACHES", 1)

# Jobs

WATERSHED_JOB_LEASE_SECONDS = env.number("WATERSHED_JOB_LEASE_SECONDS", 60, minimum=5)

# The map

WATERSHED_BASEMAP = env.text("WATERSHED_BASEMAP")
WATERSHED_BASEMAP_CREDIT = env.text("WATERSHED_BASEMAP_CREDIT")
if WATERSHED_BASEMAP and not WATERSHED_BASEMAP.startswith(("http://", "https://", "/")):
    env.problems.append(
        "WATERSHED_BASEMAP must be the address of a MapLibre style, "
        "or of raster tiles, like https://HOST/{z}/{x}/{y}.png."
    )

# Limits

WATERSHED_MAX_UPLOAD_BYTES = env.number("WATERSHED_MAX_UPLOAD_MB", 8192) * MEGABYTE
WATERSHED_MAX_UNPACKED_BYTES = env.number("WATERSHED_MAX_UNPACKED_MB", 65536) * MEGABYTE
WATERSHED_MAX_BATCH_ROWS = env.number("WATERSHED_MAX_BATCH_ROWS", 100_000)
WATERSHED_RATE_LIMIT = env.number("WATERSHED_RATE_LIMIT", 120_000, minimum=0)
DATA_UPLOAD_MAX_NUMBER_FILES = 1000
DATA_UPLOAD_MAX_NUMBER_FIELDS = 10_000
DATA_UPLOAD_MAX_MEMORY_SIZE = 32 * MEGABYTE

# Who may ask, and how

SECRET_KEY = env.secret_key(WATERSHED_HOME)
DEBUG = env.flag("WATERSHED_DEBUG", False)
WATERSHED_PUBLIC_READS = env.flag("WATERSHED_PUBLIC_READS", True)
WATERSHED_HOST_NAMES = env.items("WATERSHED_ALLOWED_HOSTS")
ALLOWED_HOSTS = [*WATERSHED_HOST_NAMES, "localhost", "127.0.0.1", "[::1]"]
CSRF_TRUSTED_ORIGINS = env.origins("WATERSHED_TRUSTED_ORIGINS")
WATERSHED_PROXIES = env.number("WATERSHED_PROXIES", 0, minimum=0)
if WATERSHED_PROXIES:
    SECURE_PROXY_SSL_HEADER = ("HTTP_X_FORWARDED_PROTO", "https")

WATERSHED_HTTPS = env.flag("WATERSHED_HTTPS", False)
SECURE_SSL_REDIRECT = SESSION_COOKIE_SECURE = CSRF_COOKIE_SECURE = WATERSHED_HTTPS
SECURE_HSTS_INCLUDE_SUBDOMAINS = SECURE_HSTS_PRELOAD = WATERSHED_HTTPS
SECURE_HSTS_SECONDS = 365 * 24 * 3600 if WATERSHED_HTTPS else 0
SECURE_REDIRECT_EXEMPT = [r"^healthz$"]  # Probes come straight to the port.
SECURE_REFERRER_POLICY = "strict-origin-when-cross-origin"  # Base map servers ask for one.

_cors_origins = env.origins("WATERSHED_CORS_ORIGINS")
CORS_ALLOW_ALL_ORIGINS = "*" in _cors_origins
CORS_ALLOWED_ORIGINS = [origin for origin in _cors_origins if origin != "*"]
CORS_URLS_REGEX = r"^/(api|nldi)/"
CORS_EXPOSE_HEADERS = ["Content-Disposition", "ETag", "Link", "Location", "Retry-After", "X-Cache"]

LOGIN_URL = "/login/"
LOGIN_REDIRECT_URL = "/"
AUTH_PASSWORD_VALIDATORS = [
    {"NAME": f"django.contrib.auth.password_validation.{name}Validator"}
    for name in ("UserAttributeSimilarity", "MinimumLength", "CommonPassword", "NumericPassword")
]

# The application

INSTALLED_APPS = [
    "watershed",
    "api",
    "django.contrib.admin.apps.SimpleAdminConfig",  # api.urls loads it; a command need not.
    "django.contrib.auth",
    "django.contrib.contenttypes",
    "django.contrib.sessions",
    "django.contrib.messages",
    "django.contrib.staticfiles",
    "django.contrib.gis",
    "corsheaders",
    "django_celery_beat",
    "drf_spectacular",
    "drf_spectacular_sidecar",
    "rest_framework",
    "rest_framework.authtoken",
]
MIDDLEWARE = [
    "django.middleware.security.SecurityMiddleware",
    "whitenoise.middleware.WhiteNoiseMiddleware",
    "api.metrics.time_requests",
    "api.nldi.middleware.NldiConventions",
    "corsheaders.middleware.CorsMiddleware",
    "api.security.limits.Limits",
    "django.contrib.sessions.middleware.SessionMiddleware",
    "django.middleware.common.CommonMiddleware",
    "django.contrib.auth.middleware.AuthenticationMiddleware",
    "api.security.access.Access",  # Before the CSRF check, which reads an upload whole.
    "django.middleware.csrf.CsrfViewMiddleware",
    "django.contrib.messages.middleware.MessageMiddleware",
    "django.middleware.clickjacking.XFrameOptionsMiddleware",
]
TEMPLATES = [
    {
        "BACKEND": "django.template.backends.django.DjangoTemplates",
        "APP_DIRS": True,
        "OPTIONS": {
            "context_processors": [
                "django.template.context_processors.request",
                "django.contrib.auth.context_processors.auth",
                "django.contrib.messages.context_processors.messages",
            ]
        },
    }
]
ROOT_URLCONF = "api.urls"
WSGI_APPLICATION = "watershed.wsgi.application"
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"
TIME_ZONE = "UTC"
USE_I18N = False

STATIC_URL = "/static/"
WHITENOISE_USE_FINDERS = True  # Straight from the packages: there is no collectstatic step.

REST_FRAMEWORK: dict[str, Any] = {
    "DEFAULT_AUTHENTICATION_CLASSES": [
        "rest_framework.authentication.TokenAuthentication",
        "rest_framework.authentication.SessionAuthentication",
    ],
    "DEFAULT_RENDERER_CLASSES": ["rest_framework.renderers.JSONRenderer"],
    "DEFAULT_SCHEMA_CLASS": "drf_spectacular.openapi.AutoSchema",
    "EXCEPTION_HANDLER": "api.errors.handle_exception",
    "URL_FORMAT_OVERRIDE": None,  # `format` is the routes' own parameter.
}
SPECTACULAR_SETTINGS: dict[str, Any] = {
    "TITLE": "Watershed",
    "DESCRIPTION": "What land drains to here, and what is in it?",
    "VERSION": version("watershed"),
    "SERVE_INCLUDE_SCHEMA": False,
    "POSTPROCESSING_HOOKS": [
        "drf_spectacular.hooks.postprocess_schema_enums",
        "api.openapi.complete",
    ],
    "SWAGGER_UI_SETTINGS": {"deepLinking": True, "validatorUrl": None},
    "SWAGGER_UI_DIST": "SIDECAR",
    "SWAGGER_UI_FAVICON_HREF": "SIDECAR",
    "REDOC_DIST": "SIDECAR",
}

_log_level = env.text("WATERSHED_LOG_LEVEL", "warning").upper()
if _log_level not in ("DEBUG", "INFO", "WARNING", "ERROR"):
    env.problems.append("WATERSHED_LOG_LEVEL must be debug, info, warning or error.")
LOGGING = {
    "version": 1,
    "disable_existing_loggers": False,
    "formatters": {"plain": {"format": "%(asctime)s %(levelname)s %(name)s: %(message)s"}},
    "handlers": {"stderr": {"class": "logging.StreamHandler", "formatter": "plain"}},
    "root": {"handlers": ["stderr"], "level": _log_level},
    "loggers": {
        "django": {"handlers": [], "level": _log_level},
        "gunicorn.http.wsgi": {"level": "ERROR"},  # It warns of each HEAD, whose body it drops.
        "django.request": {"level": "ERROR"},  # A 404 is the caller's news, not the operator's.
    },
}

env.check()
