"""The page's server: its routes, and the guard that keeps other sites out.

It loads no GIS library, so it starts at once. Workers do all that takes time.
"""

import json
import mimetypes
import signal
import socket
import tempfile
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import uvicorn
from starlette.applications import Starlette
from starlette.datastructures import Headers, MutableHeaders
from starlette.middleware import Middleware
from starlette.requests import ClientDisconnect, Request
from starlette.responses import FileResponse, JSONResponse, PlainTextResponse, Response, StreamingResponse
from starlette.routing import Mount, Route
from starlette.staticfiles import StaticFiles
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from pipeline.base import limits
from pipeline.base.errors import InputError, notice_of
from pipeline.io.files.text import existing
from pipeline.web.form import form
from pipeline.web.wording import error_reply
from pipeline.web.workers import Workers
from pipeline.web.workspace import Workspace

_LOOPBACK = "127.0.0.1"
_ASSETS = Path(__file__).with_name("assets")
_LEAFLET_IN_NICEGUI = "elements/leaflet/dist"
_CONTENT_POLICY = (
    "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: http: https:; "
    "frame-ancestors 'none'; base-uri 'none'; form-action 'none'"
)
"""Pictures may come from elsewhere, as the user may choose tiles."""
_MEDIA_TYPES = {".js": "text/javascript", ".css": "text/css", ".html": "text/html"}
"""On Windows, Python asks the registry, which may say text/plain. Browsers refuse a script of that type."""


class _OwnPageOnly:
    """Middleware that refuses requests from other sites, and adds the security headers to every response.

    Any site that the user visits can send requests here, or point a name of its own at loopback.
    """

    def __init__(self, app: ASGIApp, port: int) -> None:
        self._app = app
        self._hosts = {f"{name}:{port}".removesuffix(":80") for name in (_LOOPBACK, "localhost")}

    def _is_own(self, scope: Scope) -> bool:
        """Tell whether a request is addressed to this server, and names no other site as its origin."""
        headers = Headers(raw=scope.get("headers", []))
        host = headers.get("host")
        return host in self._hosts and headers.get("origin") in (None, f"http://{host}")

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                headers.update({"X-Content-Type-Options": "nosniff", "Cache-Control": "no-cache"})
                if not scope["path"].endswith("report.html"):  # The report has a stricter policy of its own.
                    headers["Content-Security-Policy"] = _CONTENT_POLICY
            await send(message)

        if scope["type"] == "lifespan" or self._is_own(scope):
            await self._app(scope, receive, send_with_headers)
        else:
            refusal = PlainTextResponse(
                "Only the page itself may ask. Open the address that was printed.", 403
            )
            await refusal(scope, receive, send_with_headers)


async def _limited_body(request: Request, name: str, most_bytes: int) -> AsyncIterator[bytes]:
    """Yield a request's body. Refuse it by its stated size before reading, and by its real size meanwhile."""
    stated_bytes = int(request.headers.get("content-length", 0))
    limits.check_count(stated_bytes, most_bytes, "bytes", name, "Clip it to the site.")
    read_bytes = 0
    async for chunk in request.stream():
        read_bytes += len(chunk)
        limits.check_count(read_bytes, most_bytes, "bytes", name, "Clip it to the site.")
        yield chunk


def _refusal(_: Request, error: Exception) -> Response:
    return JSONResponse(error_reply(notice_of(error)), 400)


def _leaflet_folder() -> Path:
    """Find Leaflet in the NiceGUI package, which would take seconds to import."""
    nicegui = find_spec("nicegui")
    assert nicegui and nicegui.origin
    return Path(nicegui.origin).parent / _LEAFLET_IN_NICEGUI


def _application(space: Workspace, file: Path | None, port: int) -> Starlette:
    """Build the routes. `file` is the map or job file that the page opens first, if there is one."""
    for ending, media_type in _MEDIA_TYPES.items():
        mimetypes.add_type(media_type, ending)
    workers = Workers(space.root)

    def describe_form(_: Request) -> Response:
        return JSONResponse(form() | {"given": file is not None})

    async def store_upload(request: Request) -> Response:
        target = space.uploaded(request.path_params["batch"], request.query_params.get("name", ""))
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            with target.open("wb") as stored:
                async for chunk in _limited_body(request, target.name, limits.MAX_UPLOAD_BYTES):
                    stored.write(chunk)
        except (InputError, ClientDisconnect, OSError):
            target.unlink(missing_ok=True)
            raise
        return JSONResponse({})

    async def run_task(request: Request) -> Response:
        chunks = [chunk async for chunk in _limited_body(request, "The map", limits.MAX_TEXT_BYTES)]
        given = str(file.absolute()) if file else None
        head = json.dumps({"task": request.path_params["name"], "given": given})
        lines = workers.run(head.encode() + b"\n" + b"".join(chunks), request.is_disconnected)
        return StreamingResponse(lines, media_type="application/x-ndjson")

    def send_result(request: Request) -> Response:
        return FileResponse(space.result(request.path_params["token"], request.path_params["name"]))

    @asynccontextmanager
    async def lifespan(_: Any) -> AsyncIterator[None]:
        await workers.start_spare()
        yield
        await workers.stop()

    routes = [
        Route("/form", describe_form),
        Route("/uploads/{batch}", store_upload, methods=["PUT"]),
        Route("/tasks/{name}", run_task, methods=["POST"]),
        Route("/results/{token}/{name}", send_result),
        Mount("/leaflet", StaticFiles(directory=_leaflet_folder())),
        Mount("/", StaticFiles(directory=_ASSETS, html=True)),
    ]
    return Starlette(
        routes=routes,
        middleware=[Middleware(_OwnPageOnly, port)],
        exception_handlers={InputError: _refusal, ClientDisconnect: _refusal, OSError: _refusal},
        lifespan=lifespan,
    )


def run(file: Path | None, port: int, ready: Callable[[str], None]) -> None:
    """Serve the page on loopback until interrupted. Port 0 is any free one. `ready` is given the address."""
    if file:
        file = existing(file)
    try:
        listener = socket.create_server((_LOOPBACK, port))
    except OSError:
        raise InputError(f"Port {port} is taken or barred.", "Choose another, or leave out `port`.") from None
    with listener, tempfile.TemporaryDirectory(prefix="tamp-app-") as root, suppress(KeyboardInterrupt):
        _, port = listener.getsockname()
        app = _application(Workspace(Path(root)), file, port)
        config = uvicorn.Config(app, log_level="warning", ws="none", timeout_graceful_shutdown=1)
        # SIGTERM is treated as Ctrl+C, so that the temporary folder is removed then too.
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        ready(f"http://{_LOOPBACK}:{port}/")
        uvicorn.Server(config).run([listener])
