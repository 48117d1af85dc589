"""Telling the user's own requests from those that a foreign web page makes a browser send."""

from ipaddress import IPv6Address, ip_address
from urllib.parse import urlsplit

from starlette.requests import Request

SAFE_METHODS = ("GET", "HEAD", "OPTIONS")


def is_loopback(host: str) -> bool:
    """Whether a name or address can only mean this machine. Nothing is looked up: DNS can lie."""
    try:
        address = ip_address(host)
    except ValueError:
        return host.lower() == "localhost"
    mapped = address.ipv4_mapped if isinstance(address, IPv6Address) else None
    return (mapped or address).is_loopback


def is_local(request: Request) -> bool:
    """Whether the request comes from this machine and calls it by a loopback name.

    A page that rebinds its own DNS name to 127.0.0.1 passes for same-origin, but its name stays in Host.
    """
    try:
        name = urlsplit("//" + request.headers.get("host", "")).hostname or ""
    except ValueError:
        return False
    return is_loopback(name) and request.client is not None and is_loopback(request.client.host)


def is_foreign(request: Request) -> bool:
    """Whether a page from elsewhere sent it. Following a link to here is not foreign."""
    headers = request.headers
    if (sender := headers.get("sec-fetch-site")) is not None:
        follows_link = request.method == "GET" and headers.get("sec-fetch-dest") == "document"
        return sender not in ("same-origin", "none") and not follows_link
    origin = headers.get("origin")
    return origin is not None and origin.partition("://")[2].lower() != headers.get("host", "").lower()
