"""The process that `launch.page_alongside` starts. It prints its address, or why it has none."""

import asyncio
import sys
import time
from contextlib import closing
from pathlib import Path

from covertlab.errors import CovertlabError
from covertlab.monitor.feed import LiveFeed
from covertlab.monitor.launch import address_of, listen
from covertlab.monitor.reading import way_to_replay
from covertlab.monitor.server import Site, serve
from covertlab.text import printable

_LAST_MESSAGES_SECONDS = 1.0
_VIEWER_SECONDS = 5.0
# Long enough for every open page to ask again.
_FAREWELL_SECONDS = 2.0


def main(endpoint: str, port: str, keys: str) -> None:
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
    main(*sys.argv[1:])
