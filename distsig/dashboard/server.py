"""The dashboard's web server, on loopback and in a thread of its own."""

import asyncio
import json
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.resources import files
from typing import Any

from bokeh.resources import Resources
from tornado import httpserver, netutil, web

from distsig._version import __version__
from distsig.core.credentials import redact
from distsig.core.settings import Settings, parse
from distsig.dashboard.choices import Choices, offer
from distsig.dashboard.engine import Engine
from distsig.dashboard.subject import Subject
from distsig.dashboard.tasks import tasks_for
from distsig.errors import DistsigError, InputError, RunError
from distsig.jobs.gates import Outcome, gates_section
from distsig.jobs.runs.record import REPORT
from distsig.report.overview import tiles
from distsig.report.page import templates

LOOPBACK, USUAL_PORT = "127.0.0.1", 8765
# Bokeh compiles its tick formatters with eval, and styles its figures inline.
_POLICY = (
    "default-src 'none'; script-src 'self' 'unsafe-eval'; style-src 'unsafe-inline'; "
    "img-src data:; connect-src 'self'; frame-ancestors 'none'"
)


class _Request(Settings):
    """`shown` has the key of each panel that the page holds already."""

    visitor: str
    choices: Choices
    shown: dict[str, str]
    retry: bool


class _Handler(web.RequestHandler):
    def initialize(self, **given: Any) -> None:
        self.given = given

    def prepare(self) -> None:
        # Another site's page can reach loopback by pointing its own name there.
        if self.request.host_name not in (LOOPBACK, "localhost", "[::1]"):
            raise web.HTTPError(403)
        self.set_header("Cache-Control", "no-store")
        self.set_header("X-Content-Type-Options", "nosniff")

    def log_exception(self, *error: Any) -> None:
        if not isinstance(error[1], web.HTTPError):
            super().log_exception(*error)


class _Text(_Handler):
    def get(self) -> None:
        self.set_header("Content-Type", f"text/{self.given['kind']}; charset=utf-8")
        self.set_header("Content-Security-Policy", _POLICY)
        self.finish(self.given["text"])


class _Report(_Handler):
    async def get(self) -> None:
        try:
            page = await asyncio.to_thread(self.given["run"].read, REPORT)
        except DistsigError as error:
            self.set_status(404)
            self.set_header("Content-Type", "text/plain; charset=utf-8")
            page = redact(error)
        self.finish(page)


class _Panels(_Handler):
    def post(self) -> None:
        # A browser lets other sites send forms here, but not JSON.
        if self.request.headers.get("Content-Type") != "application/json":
            raise web.HTTPError(415)
        try:
            request = parse(_Request, json.loads(self.request.body), "The request")
            tasks = tasks_for(self.given["subject"], request.choices)
        except ValueError as error:
            self.set_status(400)
            self.finish({"error": str(error)})
            return
        lacking = {name: t for name, t in tasks.items() if request.shown.get(name) != t.key}
        answer = self.given["engine"].ask(request.visitor, lacking, retry=request.retry)
        self.finish(
            {**answer, "waiting": [name for name in lacking if name not in answer["ready"]]}
        )


def _page(subject: Subject, dask_link: str | None) -> str:
    results = subject.results or {}
    gates = [Outcome(**each) for each in results.get("gates", ())]
    return (
        templates()
        .get_template("dashboard.html.j2")
        .render(
            subject=subject,
            offer=offer(subject),
            tiles=tiles(results) if results and not subject.cubes else [],
            gates=gates_section(gates) if gates else None,
            missed=any(not each.met for each in gates),
            dask_link=dask_link,
            version=__version__,
        )
    )


def _application(subject: Subject, engine: Engine, dask_link: str | None) -> web.Application:
    bokeh = "\n".join(Resources(mode="inline", components=["bokeh"], log_level="warn").js_raw)
    script = files("distsig.dashboard").joinpath("dashboard.js").read_text(encoding="utf-8")
    routes: list[Any] = [
        ("/", _Text, {"kind": "html", "text": _page(subject, dask_link)}),
        ("/bokeh.js", _Text, {"kind": "javascript", "text": bokeh}),
        ("/dashboard.js", _Text, {"kind": "javascript", "text": script}),
        ("/panels", _Panels, {"subject": subject, "engine": engine}),
    ]
    routes += [(f"/{REPORT}", _Report, {"run": subject.run})] * (subject.run is not None)
    return web.Application(routes, log_function=lambda handler: None)


@contextmanager
def listening(port: int | None) -> Iterator[list[Any]]:
    """Sockets on a port of loopback: by default the usual one, or any if that is taken."""
    if port is not None and not 0 <= port < 2**16:
        raise InputError(f"--port takes a number from 0 to 65535, not {port}.")
    try:
        sockets = netutil.bind_sockets(USUAL_PORT if port is None else port, LOOPBACK)
    except OSError as error:
        if port is not None:
            raise RunError(
                f"Could not use port {port}: {error.strerror}. Choose another."
            ) from None
        sockets = netutil.bind_sockets(0, LOOPBACK)
    with sockets[0]:
        yield sockets


@contextmanager
def serving(
    sockets: list[Any], subject: Subject, engine: Engine, dask_link: str | None
) -> Iterator[str]:
    """Answer browsers until the block ends. Gives the page's address."""
    application, stopped = _application(subject, engine, dask_link), threading.Event()
    address = f"http://{LOOPBACK}:{sockets[0].getsockname()[1]}/"

    async def serve() -> None:
        server = httpserver.HTTPServer(application, max_body_size=2**20)
        server.add_sockets(sockets)
        while not stopped.is_set():
            await asyncio.sleep(0.1)
        server.stop()
        await server.close_all_connections()

    thread = threading.Thread(target=asyncio.run, args=(serve(),), daemon=True)
    thread.start()
    try:
        yield address
    finally:
        stopped.set()
        thread.join(5)
