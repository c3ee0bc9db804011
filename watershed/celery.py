"""Where `celery -A watershed worker` and `celery -A watershed beat` find the application."""

from watershed.runtime.broker import app

__all__ = ["app"]
