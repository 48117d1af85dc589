"""What a browser sees in place of any page until it has logged in."""

import base64
import hashlib
from collections.abc import Mapping

from fastapi.responses import HTMLResponse

# The token travels in a header, as from any other client, so logging in needs no unguarded route.
_SCRIPT = """
document.querySelector("form").addEventListener("submit", async (event) => {
  event.preventDefault();
  const headers = {Authorization: "Bearer " + document.getElementById("token").value.trim()};
  const answer = await fetch("/api/v1/session", {method: "POST", headers}).catch(() => null);
  if (answer?.ok) return location.reload();
  document.getElementById("problem").textContent =
    answer?.status === 401 ? "That token is wrong or revoked." : "Could not log in. Try again.";
});
"""
_PAGE = f"""<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Log in · Spanwise</title>
<style>
  :root {{ color-scheme: light dark; font: 16px/1.5 system-ui, sans-serif }}
  form {{ display: grid; gap: .6rem; max-width: 22rem; margin: 18vh auto; padding: 0 1rem }}
  input, button {{ font: inherit; padding: .6rem; border: 1px solid #8a94a0; border-radius: 6px }}
  button {{ background: #175d9c; border-color: #175d9c; color: white; cursor: pointer }}
  h1, p {{ margin: 0 }}
  #problem {{ color: #d0402b }}
</style>
<form>
  <h1>Spanwise</h1>
  <label for="token">Access token</label>
  <input id="token" type="password" autocomplete="current-password" required autofocus>
  <button>Log in</button>
  <p id="problem" role="alert"></p>
  <p><small>An administrator makes one with <code>spanwise token create</code>.</small></p>
</form>
<script>{_SCRIPT}</script>
</html>
"""
_SCRIPT_HASH = base64.b64encode(hashlib.sha256(_SCRIPT.encode()).digest()).decode()
_POLICY = (
    f"default-src 'none'; script-src 'sha256-{_SCRIPT_HASH}'; style-src 'unsafe-inline'; "
    "connect-src 'self'; form-action 'none'"
)


def login_page(headers: Mapping[str, str]) -> HTMLResponse:
    return HTMLResponse(_PAGE, 401, {**headers, "Content-Security-Policy": _POLICY})
