"""The page's server. It loads no GIS library, so it starts at once: workers do all that takes time."""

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
from pipeline.base.errors import InputError
from pipeline.io.files.text import existing
from pipeline.web.form import form
from pipeline.web.workers import Workers
from pipeline.web.workspace import Workspace

_LOOPBACK = "127.0.0.1"
_ASSETS = Path(__file__).with_name("assets")
_LEAFLET = "elements/leaflet/dist"
_POLICY = (
    "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: http: https:; "
    "frame-ancestors 'none'; base-uri 'none'; form-action 'none'"
)
"""Pictures may come from elsewhere, as the user may choose tiles."""
_MEDIA_TYPES = {".js": "text/javascript", ".css": "text/css", ".html": "text/html"}
"""On Windows, Python asks the registry, which may say text/plain. Browsers refuse a script of that type."""


class _OwnPageOnly:
    """Any site that the user visits can send requests here, or point a name of its own at loopback."""

    def __init__(self, app: ASGIApp, port: int) -> None:
        self._app = app
        self._hosts = {f"{name}:{port}".removesuffix(":80") for name in (_LOOPBACK, "localhost")}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def guarded(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                headers.update({"X-Content-Type-Options": "nosniff", "Cache-Control": "no-cache"})
                if not scope["path"].endswith("report.html"):  # It has a stricter one of its own.
                    headers["Content-Security-Policy"] = _POLICY
            await send(message)

        app, given = self._app, Headers(raw=scope.get("headers", []))
        own = f"http://{given.get('host')}"
        if scope["type"] != "lifespan" and (
            given.get("host") not in self._hosts or given.get("origin", own) != own
        ):
            app = PlainTextResponse("Only the page itself may ask. Open the address that was printed.", 403)
        await app(scope, receive, guarded)


async def _body(request: Request, name: str, most_bytes: int) -> AsyncIterator[bytes]:
    """Refused by its stated size before any of it is read, and by its real size while it is."""
    size, stated = 0, int(request.headers.get("content-length", 0))
    limits.check_count(stated, most_bytes, "bytes", name, "Clip it to the site.")
    async for chunk in request.stream():
        limits.check_count(size := size + len(chunk), most_bytes, "bytes", name, "Clip it to the site.")
        yield chunk


def _application(space: Workspace, file: Path | None, port: int) -> Starlette:
    for ending, media_type in _MEDIA_TYPES.items():
        mimetypes.add_type(media_type, ending)
    workers = Workers(space.root)

    async def upload(request: Request) -> Response:
        target = space.uploaded(request.path_params["batch"], request.query_params.get("name", ""))
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            with target.open("wb") as stored:
                async for chunk in _body(request, target.name, limits.MAX_UPLOAD_BYTES):
                    stored.write(chunk)
        except (InputError, ClientDisconnect, OSError):
            target.unlink(missing_ok=True)
            raise
        return JSONResponse({})

    async def task(request: Request) -> Response:
        body = b"".join([chunk async for chunk in _body(request, "The map", limits.MAX_TEXT_BYTES)])
        head = json.dumps({"task": request.path_params["name"], "given": file and str(file.absolute())})
        lines = workers.run(head.encode() + b"\n" + body, request.is_disconnected)
        return StreamingResponse(lines, media_type="application/x-ndjson")

    def result(request: Request) -> Response:
        return FileResponse(space.result(**request.path_params))

    def refusal(_: Request, error: Exception) -> Response:
        return JSONResponse({"error": str(error)}, 400)

    @asynccontextmanager
    async def lifespan(_: Any) -> AsyncIterator[None]:
        await workers.start()
        yield
        await workers.stop()

    nicegui = find_spec("nicegui")  # Importing it would take seconds.
    assert nicegui and nicegui.origin
    routes = [
        Route("/form", lambda _: JSONResponse(form() | {"given": file is not None})),
        Route("/uploads/{batch}", upload, methods=["PUT"]),
        Route("/tasks/{name}", task, methods=["POST"]),
        Route("/results/{token}/{name}", result),
        Mount("/leaflet", StaticFiles(directory=Path(nicegui.origin).parent / _LEAFLET)),
        Mount("/", StaticFiles(directory=_ASSETS, html=True)),
    ]
    return Starlette(
        routes=routes,
        middleware=[Middleware(_OwnPageOnly, port)],
        exception_handlers=dict.fromkeys((InputError, ClientDisconnect, OSError), refusal),
        lifespan=lifespan,
    )


def run(file: Path | None, port: int, ready: Callable[[str], None]) -> None:
    """Serve until interrupted."""
    file = file and existing(file)
    try:
        listener = socket.create_server((_LOOPBACK, port))
    except OSError:
        raise InputError(f"Port {port} is taken or barred. Choose another, or leave out --port.") from None
    with listener, tempfile.TemporaryDirectory(prefix="tamp-app-") as root, suppress(KeyboardInterrupt):
        port = listener.getsockname()[1]
        app = _application(Workspace(Path(root)), file, port)
        config = uvicorn.Config(app, log_level="warning", ws="none", timeout_graceful_shutdown=1)
        signal.signal(signal.SIGTERM, signal.default_int_handler)  # So that the folder is removed then, too.
        ready(f"http://{_LOOPBACK}:{port}/")
        uvicorn.Server(config).run([listener])
