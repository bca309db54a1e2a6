"""The page over HTTP, with the description by which BlueOS lists it in its sidebar."""

import json
import mimetypes
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from importlib.metadata import version
from pathlib import Path
from urllib.parse import parse_qs, quote, unquote, urlsplit

from pydantic import ValidationError

from ddkl.errors import InputError
from ddkl_cli.blueos.access import Access
from ddkl_cli.blueos.folder import KINDS
from ddkl_cli.blueos.panel import ORDERS, Panel

PAGE, LOGIN = (Path(__file__).with_name(name) for name in ("page.html", "login.html"))
COOKIE = "ddkl_key"
YEAR = 365 * 86400  # s for which a browser remembers the secret
JSON = "application/json"
LONGEST_ORDER = 100_000  # bytes: the names of a few thousand logs
SERVICE = {
    "name": "ddkl",
    "description": "Learn a model of this boat, and hold station with it",
    "icon": "mdi-anchor",
    "company": "ddkl maintainers",
    "webpage": "",
    "api": "",
    "works_in_relative_paths": True,  # so BlueOS may serve it under its own address
}


class Server(ThreadingHTTPServer):
    def __init__(self, host: str, port: int, panel: Panel, access: Access) -> None:
        self.panel, self.access = panel, access
        try:
            super().__init__((host, port), Request)
        except OSError as error:
            raise InputError(f"cannot serve on {host}:{port}: {error.strerror}") from None


class Request(BaseHTTPRequestHandler):
    server: Server
    timeout = 30  # s; a radio link drops connections without a word

    def parse_request(self) -> bool:
        """Whether the request may go on to its method. Any other has been answered here.

        BlueOS lists only a service whose front page and description it can read.
        """
        if not super().parse_request():
            return False
        url, access = urlsplit(self.path), self.server.access
        public = url.path if self.command == "GET" else None
        if not access.is_own_name(self.headers.get("Host", "")):
            self._refuse(HTTPStatus.FORBIDDEN, "open the page by the boat's address or own name")
        elif public == "/register_service":
            self._answer(json.dumps(SERVICE | {"version": version("ddkl")}).encode(), JSON)
        elif public == "/" and (typed := parse_qs(url.query).get("key")):
            self._log_in(typed[0].strip())
        elif access.admits(self._secret()):
            return True
        elif public == "/":
            self._answer(LOGIN.read_bytes(), "text/html")
        else:
            self._refuse(HTTPStatus.FORBIDDEN, "this needs the page's secret; reload the page")
        return False

    def do_GET(self) -> None:
        name, panel = unquote(urlsplit(self.path).path)[1:], self.server.panel
        try:
            if name == "state":
                self._answer(json.dumps(panel.state()).encode(), JSON)
            else:
                file = panel.folder.find(name, *KINDS) if name else PAGE
                kind = mimetypes.guess_type(file)[0] or "application/octet-stream"
                self._answer(file.read_bytes(), kind)
        except (InputError, OSError) as error:
            self._refuse(HTTPStatus.NOT_FOUND, str(error))

    def do_POST(self) -> None:
        try:
            order, arguments = self._read_order()
            getattr(self.server.panel, order)(**arguments)
        except ValidationError as error:
            flaw = error.errors()[0]
            self._refuse(HTTPStatus.BAD_REQUEST, f"{flaw['loc'][0]}: {flaw['msg']}")
        except (ValueError, OSError) as error:
            self._refuse(HTTPStatus.BAD_REQUEST, str(error))
        else:
            self._answer(b"{}", JSON)

    def log_message(self, format: str, *arguments: object) -> None:
        """An open page asks twice a second, which would fill the log."""

    def _secret(self) -> str:
        """Other services on the boat may have set cookies too, in any form."""
        cookies = (
            each.strip().partition("=") for each in self.headers.get("Cookie", "").split(";")
        )
        return next((unquote(value) for name, _, value in cookies if name == COOKIE), "")

    def _log_in(self, secret: str) -> None:
        """Move the secret from the address into a cookie, which no other site's page can send."""
        headers = {"Location": "./#wrong"}
        if self.server.access.admits(secret):
            cookie = f"{COOKIE}={quote(secret)}; Max-Age={YEAR}; HttpOnly; SameSite=Strict"
            headers = {"Location": "./", "Set-Cookie": cookie}
        self._answer(b"", "text/plain", HTTPStatus.SEE_OTHER, **headers)

    def _read_order(self) -> tuple[str, dict[str, object]]:
        size = int(self.headers.get("Content-Length", 0))
        if not 0 <= size <= LONGEST_ORDER:
            raise InputError("the order is too long")
        body = self.rfile.read(size)
        if (order := self.path[1:]) not in ORDERS:
            raise InputError(f"the orders are {', '.join(ORDERS)}")
        # A browser lets no other site send this type, so none can arm the boat.
        arguments = json.loads(body) if self.headers.get_content_type() == JSON else None
        if not isinstance(arguments, dict) or "self" in arguments:
            raise InputError(f"an order is an object of the type {JSON}")
        return order, arguments

    def _refuse(self, status: HTTPStatus, cause: str) -> None:
        self._answer(json.dumps({"error": cause}).encode(), JSON, status)

    def _answer(
        self, body: bytes, kind: str, status: HTTPStatus = HTTPStatus.OK, **headers: str
    ) -> None:
        self.send_response(status)
        for name, value in headers.items():
            self.send_header(name, value)
        self.send_header("Content-Type", kind)
        self.send_header("Content-Length", str(len(body)))
        self.send_header("Cache-Control", "no-store")
        with suppress(OSError):  # the page was closed meanwhile
            self.end_headers()
            self.wfile.write(body)
