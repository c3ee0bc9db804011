"""The WSGI application, for `watershed serve` or any other WSGI server."""

import os

from django.core.wsgi import get_wsgi_application
from django.db import connections

from watershed.backends.preparation import prepare_embedded_database

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "watershed.settings")
application = get_wsgi_application()
prepare_embedded_database()
connections.close_all()  # A server may fork next, and a connection cannot be shared.
