"""The memory of a full-speed run, its monitor and its page, over a long watch."""

import time

import numpy as np
import psutil

from benchmarks.watching import chromium, endless_run, viewer


def main(minutes: float = 10, looks: int = 20) -> None:
    names = ("run", "monitor", "page's heap", "page's nodes")
    print(f"{'minute':>7}" + "".join(f"{name:>14}" for name in names) + "   (MB, and a count)")
    rows = []
    with (
        chromium() as browser,
        endless_run("waveform") as run,
        viewer(browser, run.endpoint) as (page, monitor),
    ):
        tools = page.context.new_cdp_session(page)
        tools.send("Performance.enable")
        for look in range(1, looks + 1):
            time.sleep(60 * minutes / looks)
            if (state := page.locator("#state").text_content()) != "live":
                raise SystemExit(f"the page shows the run as {state}")
            tools.send("HeapProfiler.collectGarbage")
            metrics = {
                m["name"]: m["value"] for m in tools.send("Performance.getMetrics")["metrics"]
            }
            sizes = [psutil.Process(pid).memory_info().rss for pid in (run.pid, monitor)]
            rows.append([*np.array([*sizes, metrics["JSHeapUsedSize"]]) / 1e6, metrics["Nodes"]])
            cells = "".join(f"{value:14.1f}" for value in rows[-1])
            print(f"{minutes * look / looks:7.1f}{cells}", flush=True)
    # Caches and the plots' histories fill during the first part.
    later = np.array(rows[looks // 4 :])
    slopes = np.polyfit(np.arange(len(later)) * minutes / looks, later, 1)[0]
    print("  trend" + "".join(f"{slope:+14.2f}" for slope in slopes) + "   a minute, last 3/4")
