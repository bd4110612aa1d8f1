"""Where a request was sent to, and where it came from."""

import ipaddress
import re
import socket
from collections.abc import Iterable

from fastapi import Request

_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([a-z0-9_.-]+))(?::[0-9]{1,5})?")
_PROXY_HEADERS = ("forwarded", "x-forwarded-", "x-real-ip", "via", "cf-connecting-ip", "true-client-ip")


def _as_address(name: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(name)
    except ValueError:
        return None


def is_loopback(name: str) -> bool:
    address = _as_address(name)
    return address.is_loopback if address else name.lower() == "localhost"


def _host_of(request: Request) -> str:
    """Without its port; empty unless there is exactly one, well formed."""
    found = _HOST.fullmatch(",".join(request.headers.getlist("host")).lower())
    return (found[1] or found[2]).removesuffix(".") if found else ""


def is_our_host(request: Request, listening_on: str, host_names: Iterable[str]) -> bool:
    """Another site can point a name of its own at this PC, and would then be the page's own origin."""
    if not (host := _host_of(request)):
        return False
    if is_loopback(host) or (_as_address(host) and not is_loopback(listening_on)):
        return True
    pc = socket.gethostname()
    names = (pc, pc.partition(".")[0], listening_on, *host_names)
    return host in {name.lower().removesuffix(".") for name in names}


def is_local(request: Request) -> bool:
    """From this PC, with no sign of a proxy that fetches for somebody else."""
    return (
        request.client is not None
        and is_loopback(request.client.host)
        and is_loopback(_host_of(request))
        and not any(name.startswith(_PROXY_HEADERS) for name in request.headers)
    )


def is_from_another_site(request: Request, changing: bool) -> bool:
    """Programs send neither header. A link from elsewhere, as in a mail, may open a page."""
    host = request.headers["host"].lower()
    ours = [f"https://{host}"]  # also over plain HTTP, where a proxy does the encrypting
    if request.scope["scheme"] == "http":
        ours.append(f"http://{host}")
    if any(origin.lower() not in ours for origin in request.headers.getlist("origin")):
        return True
    return changing and request.headers.get("sec-fetch-site", "none") not in ("same-origin", "none")


def path_of_ours(wanted: str) -> str:
    """Browsers read //x, /\\x and the same with a tab or a line break inside as another site."""
    plain = re.fullmatch(r"/(?!/)[!-~]*", wanted) and "\\" not in wanted
    return wanted if plain and not wanted.startswith("/sign-") else "/"
