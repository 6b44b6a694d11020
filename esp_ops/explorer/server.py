"""Serves the page on loopback, and to this page only: no other site may read or drive it."""

import json
import logging
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from importlib.resources import files
from typing import Any

from pydantic import ValidationError

from esp_ops.explorer.answers import Answers
from esp_ops.explorer.choice import Question
from esp_ops.model.errors import EspOpsError, InputError
from esp_ops.workflows.saved import SavedWeek

log = logging.getLogger(__name__)

_FILES = {
    "/": ("index.html", "text/html"),
    "/style.css": ("style.css", "text/css"),
    "/page.js": ("page.js", "text/javascript"),
    "/charts.js": ("charts.js", "text/javascript"),
}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src data:; frame-ancestors 'none'; base-uri 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
}
_LONGEST_BODY = 4096


class Explorer(ThreadingHTTPServer):
    def __init__(self, port: int, saved: SavedWeek | None) -> None:
        try:
            super().__init__(("127.0.0.1", port), _Handler)
        except OSError as error:
            raise InputError(
                f"port {port} can't be used: {error.strerror}. Choose another with --port."
            ) from None
        self.answers = Answers(saved)
        self.hosts = {f"{name}:{self.server_port}" for name in ("127.0.0.1", "localhost")}
        self.url = f"http://127.0.0.1:{self.server_port}/"


class _Handler(BaseHTTPRequestHandler):
    server: Explorer
    timeout = 30

    def parse_request(self) -> bool:
        if not super().parse_request():
            return False
        host = self.headers.get("Host")
        if host in self.server.hosts and self.headers.get("Origin") in (None, f"http://{host}"):
            return True
        self._refuse(HTTPStatus.FORBIDDEN, f"Open {self.server.url} itself.")
        return False

    def do_GET(self) -> None:
        if self.path == "/api/sources":
            self._send_json(self.server.answers.sources())
        elif self.path in _FILES:
            name, kind = _FILES[self.path]
            self._send(HTTPStatus.OK, kind, (files("esp_ops.templates") / "explorer" / name).read_bytes())
        else:
            self._refuse(HTTPStatus.NOT_FOUND, "There is no such page.")

    def do_POST(self) -> None:
        answers, length = self.server.answers, self.headers.get("Content-Length", "")
        answer = {"/api/optimise": answers.optimise, "/api/moment": answers.moment}.get(self.path)
        if answer is None:
            self._refuse(HTTPStatus.NOT_FOUND, "There is no such page.")
        elif not length.isdecimal() or len(length) > 9 or int(length) > _LONGEST_BODY:
            self._refuse(
                HTTPStatus.BAD_REQUEST, f"A request needs a length of at most {_LONGEST_BODY} bytes."
            )
        else:
            try:
                self._send_json(answer(Question.model_validate_json(self.rfile.read(int(length)))))
            except ValidationError as error:
                causes = (f"{('request', *e['loc'])[-1]}: {e['msg']}" for e in error.errors())
                self._refuse(HTTPStatus.BAD_REQUEST, "; ".join(causes))
            except EspOpsError as error:
                self._refuse(HTTPStatus.BAD_REQUEST, str(error))

    def log_message(self, format: str, *arguments: Any) -> None:
        log.info(format, *arguments)

    def _refuse(self, status: HTTPStatus, cause: str) -> None:
        self._send_json({"error": cause}, status)

    def _send_json(self, data: dict[str, Any], status: HTTPStatus = HTTPStatus.OK) -> None:
        self._send(status, "application/json", json.dumps(data).encode())

    def _send(self, status: HTTPStatus, kind: str, body: bytes) -> None:
        self.send_response(status)
        described = {"Content-Type": f"{kind}; charset=utf-8", "Content-Length": str(len(body))}
        for name, value in (_HEADERS | described).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)
