"""The page's web server. It keeps nothing for a viewer: each asks for the whole state in turn."""

import asyncio
import logging
import socket
import sys
import time
from collections.abc import Awaitable, Callable
from contextlib import closing
from pathlib import Path
from typing import Any, NoReturn

import orjson
from bokeh.settings import settings
from tornado import httpserver, web

from covertlab.errors import CovertlabError, InputError
from covertlab.monitor.curves import Plot, plots_of
from covertlab.monitor.feed import Feed, LiveFeed
from covertlab.monitor.figures import empty_plots
from covertlab.monitor.launch import address_of, listen
from covertlab.monitor.messages import Run
from covertlab.monitor.reading import in_page_words, read, way_to_replay
from covertlab.records.files import to_json
from covertlab.telemetry.commands import MAX_COMMAND_BYTES
from covertlab.text import printable, shown

_LOCAL_NAMES = ("127.0.0.1", "localhost", "[::1]")
_PAST_A_PROXY = "If a proxy is in between, open the monitor directly or through ssh -L."
# Bokeh writes its styles into the page.
_POLICY = (
    "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; "
    "frame-ancestors 'none'; form-action 'none'; base-uri 'none'"
)
_WAIT_FOR_NEWS_SECONDS = 0.3

_LAST_MESSAGES_SECONDS = 1.0
_VIEWER_SECONDS = 5.0
# Long enough for every open page to ask again.
_FAREWELL_SECONDS = 2.0


class Site:
    """What the handlers share."""

    def __init__(self, feed: Feed) -> None:
        self.feed = feed
        self.empty_plots = to_json(empty_plots())
        self.last_asked = -float("inf")
        self._plots: tuple[int, dict[str, Plot]] = (-1, {})

    def state(self) -> dict[str, Any]:
        view, reception = self.feed.watch.view, self.feed.reception()
        if self._plots[0] != view.revision:
            self._plots = view.revision, plots_of(view, reception.is_replay)
        self.last_asked = time.monotonic()
        return {
            "revision": view.revision,
            "reading": read(view, reception),
            "reception": reception,
            "run": view.run and _brief(view.run),
            "plots": self._plots[1],
        }


def _brief(run: Run) -> dict[str, Any]:
    """What the controls need."""
    brief = run.model_dump(include={"run_id", "ground_truth", "slots"})
    return brief | (knobs_of(run) if run.segments else {})


class _Guarded(web.RequestHandler):
    def set_default_headers(self) -> None:
        self.set_header("Content-Security-Policy", _POLICY)
        self.set_header("X-Content-Type-Options", "nosniff")
        self.set_header("Cross-Origin-Resource-Policy", "same-origin")
        self.set_header("Cache-Control", "no-cache")

    def prepare(self) -> None:
        """Turn away other origins, and other names, which could be pointed at loopback."""
        request = self.request
        own = f"http://{request.host}"
        if request.host_name not in _LOCAL_NAMES:
            self.refuse(
                403,
                f"the monitor answers only to {', '.join(_LOCAL_NAMES)}, and was asked for "
                f"{shown(request.host)}. {_PAST_A_PROXY}",
            )
        if (origin := request.headers.get("Origin", own)) != own:
            self.refuse(
                403,
                f"the page's origin is {shown(origin)}, and the monitor was reached as "
                f"{shown(own)}; it obeys only its own page. {_PAST_A_PROXY}",
            )

    def refuse(self, status: int, reason: str) -> NoReturn:
        """The page shows the reason for a command, and the browser shows any other."""
        self.set_status(status)
        if self.request.method == "POST":
            self.send(to_json({"ok": False, "message": reason}))
        else:
            self.set_header("Content-Type", "text/plain; charset=utf-8")
            self.write(f"Refused: {reason}")
        raise web.Finish

    @property
    def site(self) -> Site:
        site: Site = self.settings["site"]
        return site

    def send(self, data: bytes) -> None:
        self.set_header("Content-Type", "application/json")
        self.write(data)


class _Files(_Guarded, web.StaticFileHandler):
    pass


class _EmptyPlots(_Guarded):
    def get(self) -> None:
        self.send(self.site.empty_plots)


class _State(_Guarded):
    def compute_etag(self) -> None:
        return None

    async def get(self) -> None:
        """With `fresh`, it waits for the next message, so that what is drawn is brand new."""
        watch, deadline = self.site.feed.watch, time.monotonic() + _WAIT_FOR_NEWS_SECONDS
        stale = watch.view.revision if "fresh" in self.request.arguments else None
        while watch.view.revision == stale and time.monotonic() < deadline:
            await asyncio.sleep(0.02)
        self.send(to_json(self.site.state()))


class _Command(_Guarded):
    async def post(self) -> None:
        # A form can't send this type, and a script on another origin may not.
        if self.request.headers.get("Content-Type") != "application/json":
            self.refuse(415, "a command's Content-Type must be application/json")
        try:
            message = await asyncio.to_thread(self.site.feed.command, *self._order())
            self.send(to_json({"ok": True, "message": message}))
        except CovertlabError as error:
            self.send(to_json({"ok": False, "message": in_page_words(str(error))}))

    def _order(self) -> tuple[str, Any, str]:
        try:
            order = orjson.loads(self.request.body)
            return str(order["command"]), order.get("changes"), str(order["run_id"])
        except (ValueError, KeyError, TypeError):
            raise InputError("a command is a JSON object with command and run_id") from None


def serve(
    feed: Feed, listener: socket.socket, until: Callable[[Site], Awaitable[object]] | None = None
) -> None:
    """Serve the page on a listening socket, for ever or until `until` returns."""
    logging.getLogger("tornado.general").setLevel(logging.ERROR)
    site = Site(feed)
    own_files = {"path": str(Path(__file__).parent / "static"), "default_filename": "page.html"}
    routes: list[Any] = [
        (r"/state", _State),
        (r"/plots", _EmptyPlots),
        (r"/command", _Command),
        (r"/(bokeh\.min\.js)", _Files, {"path": str(settings.bokehjs_path() / "js")}),
        (r"/(|page\.\w+)", _Files, own_files),
    ]

    async def run() -> None:
        application = web.Application(routes, site=site, log_function=lambda handler: None)
        server = httpserver.HTTPServer(application, max_body_size=16 * MAX_COMMAND_BYTES)
        listener.setblocking(False)
        server.add_socket(listener)
        try:
            await (until(site) if until else asyncio.Event().wait())
        finally:
            server.stop()
            await server.close_all_connections()

    asyncio.run(run())


def knobs_of(run: Run) -> dict[str, Any]:
    """Each box's present value, the boxes whose value the design chose, and why there are none."""
    last, link = run.segments[-1], run.scenario.link
    given = {
        "link.alice_power": link.get("alice_power"),
        "link.cooperators": link.get("cooperators"),
        "willie.threshold": run.scenario.willie.get("threshold"),
    }
    for segment in run.segments:
        given |= segment["changes"]
    return {
        "knobs": {
            "link.epsilon": last["epsilon"],
            "link.alice_power": last["design"]["alice_power"],
            "link.cooperators": last["design"]["cooperators"],
            "willie.threshold": None
            if last["theory"].get("thresholds")
            else last["theory"]["threshold"],
        },
        "auto": [key for key, value in given.items() if value is None],
        "why_no_change": _why_no_change(run),
    }


def _why_no_change(run: Run) -> str:
    if run.why_no_change is not None:
        return run.why_no_change
    last = run.segments[-1]
    is_trained = last["decides_on"] == "score" or run.scenario.willie.get("detector") == "trained"
    if is_trained or last["design"]["window"] > 1:
        return "a run with windows or a trained warden takes none"
    return ""


def serve_alongside(endpoint: str, port: str, keys: str) -> None:
    """The process that `launch.page_alongside` starts. It prints its address, or why it can't."""
    try:
        listener = listen(int(port) if port else None)
    except CovertlabError as error:
        print(error)
        return

    async def until_the_run_is_gone(site: Site) -> None:
        print(address_of(listener), flush=True)
        await asyncio.to_thread(sys.stdin.buffer.read)
        deadline = time.monotonic() + _LAST_MESSAGES_SECONDS
        while (run := feed.watch.view.run) and not run.has_ended and time.monotonic() < deadline:
            await asyncio.sleep(0.02)
        feed.is_gone = True
        if time.monotonic() - site.last_asked < _VIEWER_SECONDS:
            await asyncio.sleep(_FAREWELL_SECONDS)

    with closing(LiveFeed(endpoint, Path(keys) if keys else None)) as feed:
        feed.start()
        serve(feed, listener, until_the_run_is_gone)
    if (run := feed.watch.view.run) and run.folder:
        print(printable(way_to_replay(run.folder)), file=sys.stderr)


if __name__ == "__main__":
    serve_alongside(*sys.argv[1:])
