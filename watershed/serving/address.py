"""Where a server listens."""

import errno
import socket
from argparse import ArgumentTypeError

from watershed.core.errors import ConflictError, RefusedError
from watershed.core.messages import Message


def port_number(text: str) -> int:
    if not text.isdecimal() or int(text) > 65535:
        raise ArgumentTypeError(f"a port is a number up to 65535, not {text!r}")
    return int(text)


def positive_number(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise ArgumentTypeError(f"expected a whole number from 1, not {text!r}")
    return int(text)


def listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, port), family=family)
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise ConflictError(
                f"Port {port} is in use on {host}. "
                + Message("Stop what is using it, or give another {port}.")
            ) from None
        raise RefusedError(
            f"Cannot listen on {host}, port {port}: {error.strerror}. "
            + Message("Check {host} and {port}.")
        ) from None


def address_of(listener: socket.socket) -> str:
    """Return the address at which a browser on this machine reaches the listener."""
    host, port = listener.getsockname()[:2]
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
