"""What a server prints as it starts: where it is, a request to try, and how to get a login."""

import shlex
import shutil
import sys
from pathlib import Path
from urllib.parse import quote

from django.conf import settings
from django.contrib.auth.models import User

from watershed.models import Basin, Network
from watershed.models.index import live_in


def welcome(address: str) -> str:
    program = _program()
    lines = [
        f"Watershed is serving at {address}/",
        f"  API reference: {address}/api/v1/docs/",
        f"  Admin:         {address}/admin/",
    ]
    if path := _example_path():
        token = "" if settings.WATERSHED_PUBLIC_READS else '-H "Authorization: Token $TOKEN" '
        lines += ["Try:", f"  curl {token}{shlex.quote(address + path)}"]
    else:
        lines += ["No network is loaded. Upload one in the admin, or run:"]
        lines += [f"  {program} load NAME FILE"]
    if not User.objects.filter(is_superuser=True, is_active=True).exists():
        lines += ["There is no login yet. To make one, run in another terminal:"]
        lines += [f"  {program} createsuperuser"]
    return "\n".join([*lines, "Ctrl-C stops the server."])


def _example_path() -> str | None:
    """Return the watershed of the largest basin in the network that changed last."""
    network = Network.live.order_by("-generation_id").first()
    if network is None or network.generation_id is None:
        return None
    basins = Basin.objects.filter(live_in(network.generation_id))
    basin = basins.order_by("-area_km2", "-reach_count").first()
    if basin is None:
        return None
    start = f"/api/v1/networks/{quote(network.name)}"
    if "/" in basin.outlet_id or not basin.outlet_id.strip("."):  # Clients would rewrite these.
        return f"{start}/watershed/?reach={quote(basin.outlet_id)}"
    return f"{start}/reaches/{quote(basin.outlet_id)}/watershed/"


def _program() -> str:
    """Return how to call this installation's command, which need not be on the PATH."""
    ours, found = Path(sys.executable).with_name("watershed"), shutil.which("watershed")
    if not ours.exists() or (found and ours.samefile(found)):
        return "watershed"
    return shlex.quote(str(ours))
