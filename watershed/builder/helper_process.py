"""A local build's helper: runs each step whose number it reads, and answers with an empty line.

It is a program of its own because `multiprocessing` would run the caller's script again.
"""

import sys
from contextlib import suppress

import django
from django.conf import settings

if __name__ == "__main__":
    settings.DATABASES["default"]["NAME"] = sys.argv[1]
    django.setup()
    from watershed.builder.steps import run_step

    for line in sys.stdin:
        # A step that fails stays undone. The parent then runs it, and so gets the error itself.
        with suppress(Exception):
            run_step(int(line))
        print(flush=True)
