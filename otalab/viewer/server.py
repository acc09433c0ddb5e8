"""The viewer's HTTP server. It answers GET alone, on loopback alone."""

import os
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from socketserver import TCPServer
from typing import Any
from urllib.parse import unquote

from otalab.errors import InputError

from .pages import FILES, Pages

HOST = "127.0.0.1"
DEFAULT_PORT = 8350
_HTML = FILES["report.html"]
_POLICY = "default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'; img-src data:; connect-src 'self'"


class _Handler(BaseHTTPRequestHandler):
    server: Viewer
    timeout = 30

    def do_GET(self) -> None:
        """Answer a request for a page or a file, if it was addressed to this computer."""
        # A web page elsewhere can point its own name at this computer, but it cannot hide that name.
        if self.headers.get("Host", "").partition(":")[0].lower() not in (HOST, "localhost"):
            self.send_error(HTTPStatus.FORBIDDEN, explain=f"Open {self.server.address}")
            return
        found = self._content(self.path.partition("?")[0])
        if found is None:
            self.send_error(HTTPStatus.NOT_FOUND)
            return
        content_type, body = found
        self.send_response(HTTPStatus.OK)
        self.send_header("Content-Type", content_type)
        self.send_header("Content-Length", str(len(body)))
        self.send_header("Cache-Control", "no-store")
        self.send_header("Content-Security-Policy", _POLICY)
        self.send_header("X-Content-Type-Options", "nosniff")
        self.end_headers()
        self.wfile.write(body)

    def _content(self, address: str) -> tuple[str, bytes] | None:
        """The content type and the body at an address, or None if there is nothing."""
        pages = self.server.pages
        if address == "/":
            return _HTML, pages.index().encode(errors="replace")
        if not address.startswith("/run/"):
            return None
        *folders, name = (unquote(part, errors="surrogateescape") for part in address.removeprefix("/run/").split("/"))
        run = pages.run_at(folders)
        if run is None:
            return None
        if not name:
            return _HTML, pages.run(run).encode(errors="replace")
        if name in FILES and not (run / name).is_symlink():
            with suppress(OSError):  # read at once: on Windows an open file cannot be replaced
                return FILES[name], (run / name).read_bytes()
        return None

    def handle(self) -> None:
        with suppress(ConnectionError):  # the tab was closed
            super().handle()

    def log_message(self, format: str, *args: Any) -> None:
        """Log nothing: the page asks every second."""


class Viewer(ThreadingHTTPServer):
    """The HTTP server for the runs in a folder. Port 0 is any free one."""

    allow_reuse_address = os.name != "nt"  # there it would let two servers share the port

    def __init__(self, folder: Path, port: int) -> None:
        self.pages = Pages(folder.resolve())
        super().__init__((HOST, port), _Handler)

    def server_bind(self) -> None:
        TCPServer.server_bind(self)  # without HTTPServer's look-up of the host's name, which stalls off a network

    @property
    def address(self) -> str:
        """The URL of the list of runs."""
        return f"http://{HOST}:{self.server_address[1]}/"


def open_viewer(folder: Path, port: int | None = None) -> Viewer:
    """A viewer that listens, ready to serve. Without a `port`, it takes the usual one if free, and otherwise any."""
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder; give one that holds runs, or a run's own")
    try:
        return Viewer(folder, DEFAULT_PORT if port is None else port)
    except OSError as error:
        if port is None:
            return Viewer(folder, 0)
        raise InputError(f"cannot listen on port {port}: {error.strerror}; choose another with --port") from None
