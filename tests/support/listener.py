"""A receiver of webhooks on a free loopback port."""

import json
import threading
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace


class Listener:
    """Answers with `status`. On the path /slow it drips its answer's headers until it is closed."""

    def __init__(self):
        self.status, self.requests = 204, []
        self._closing = threading.Event()
        listener = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                body = self.rfile.read(int(self.headers.get("content-length", 0)))
                status = listener.status
                seen = SimpleNamespace(path=self.path, headers=self.headers, body=body, status=status)
                listener.requests.append(seen)
                if self.path == "/slow":
                    with suppress(OSError):
                        self.wfile.write(b"HTTP/1.1 200 OK\r\nX-Wait: ")
                        while not listener._closing.wait(0.05):
                            self.wfile.write(b".")
                    return
                self.send_response(status)
                self.send_header("Location", f"{listener.url}/elsewhere")
                self.end_headers()

            do_GET = do_POST

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self._server.server_port}"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self._closing.set()
        self._server.shutdown()
        self._server.server_close()

    def accepted(self, path="/"):
        return [json.loads(seen.body) for seen in self.requests if seen.path == path and seen.status < 300]
