"""One attempt to hand a delivery to its receiver."""

import asyncio
import hashlib
import hmac
import json
import ssl
import time
from functools import cache

import httpx

from spanwise.store.queries import AnyRow
from spanwise.version import __version__

_LONGEST_ERROR = 200


def post(delivery: AnyRow, timeout_s: float) -> str | None:
    """What went wrong, if anything. The time limit is on the whole attempt, however the bytes drip."""
    try:
        status = asyncio.run(asyncio.wait_for(_send(delivery), timeout_s))
    except TimeoutError:
        return f"no answer within {timeout_s:g} s"
    except (httpx.HTTPError, httpx.InvalidURL, OSError, ValueError) as error:
        return repr(error)[:_LONGEST_ERROR]
    if httpx.codes.is_success(status):
        return None
    advice = (
        "; redirects are not followed, so register the final URL" if httpx.codes.is_redirect(status) else ""
    )
    return f"the receiver answered {status}{advice}"


async def _send(delivery: AnyRow) -> int:
    body = json.dumps({"delivery_id": delivery.id, **delivery.body}).encode()
    now_s = int(time.time())
    digest = hmac.new(delivery.secret.encode(), b"%d.%b" % (now_s, body), hashlib.sha256).hexdigest()
    headers = {
        "Content-Type": "application/json",
        "User-Agent": f"spanwise/{__version__}",
        "Spanwise-Timestamp": str(now_s),
        "Spanwise-Signature": f"sha256={digest}",
    }
    # Streamed, so that the answer's body is never read.
    async with (
        httpx.AsyncClient(
            verify=_system_trust(), trust_env=False, timeout=None, follow_redirects=False
        ) as client,
        client.stream("POST", delivery.url, content=body, headers=headers) as answer,
    ):
        return answer.status_code


@cache
def _system_trust() -> ssl.SSLContext:
    return ssl.create_default_context()
