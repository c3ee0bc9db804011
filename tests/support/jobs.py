"""Run jobs in the test's own process, or follow them on a real server."""

from django.core.files.base import ContentFile

from tests.support.http import get, session, wait_for


def run_next():
    """Run the oldest task that is due, and return it; None if there is none."""
    from watershed.jobs import dispatch, execution

    task = dispatch.due_tasks().first()
    if task is not None:
        execution.run(task.pk)
    return task


def run_jobs():
    """Run tasks until none is due."""
    last = None
    while task := run_next():
        assert task != last, f"The {task} does not end."
        last = task


def upload(path, name=None):
    return ContentFile(path.read_bytes(), name=name or path.name)


class JobClient:
    """A staff user of a real server."""

    def __init__(self, url, run):
        """`run(*arguments)` runs a `watershed` command beside the server and returns its output."""
        self.url = url
        self.headers = {"Authorization": f"Token {run('shell', '-v0', '-c', _MAKE_TOKEN).strip()}"}

    def send(self, method, address, *paths, **options):
        files = [("file", (path.name, path.read_bytes())) for path in paths]
        return session.request(
            method, self.url + address, files=files, data=options, headers=self.headers, timeout=60
        )

    def submit(self, network, what, *paths, **options):
        """Return the address of the job."""
        response = self.send("POST", f"/api/v1/networks/{network}/{what}/", *paths, **options)
        assert response.status_code == 202, response.text
        return response.headers["Location"]

    def job(self, address):
        response = get(self.url + address)
        return response.json() if response.status_code != 503 else {"status": "unknown"}

    def outcome(self, address):
        def finished():
            job = self.job(address)
            return job["status"] in ("succeeded", "failed", "cancelled") and job

        return wait_for(finished, 300)

    def succeed(self, address):
        job = self.outcome(address)
        assert (job["status"], job["error"], job["progress"]) == ("succeeded", None, 1)
        return job


_MAKE_TOKEN = """
from django.contrib.auth.models import User
from rest_framework.authtoken.models import Token
user, _ = User.objects.get_or_create(username="operator", is_staff=True)
print(Token.objects.get_or_create(user=user)[0].key)
"""
