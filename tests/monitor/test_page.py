"""The page in a real headless Chromium, against real runs."""

import asyncio
import http.client
import json
import re
import shlex
import shutil
import signal
import socket
import threading
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np
import psutil
import pytest
from playwright.sync_api import expect, sync_playwright

from covertlab.cli.main import main
from covertlab.monitor.feed import LiveFeed, ReplayFeed
from covertlab.monitor.launch import address_of, listen
from covertlab.monitor.server import serve
from covertlab.records.folder import RunFolder
from covertlab.telemetry.endpoints import ANY_LOOPBACK_PORT
from covertlab.telemetry.publisher import WillieTelemetry
from helpers import wait_until
from live import free_endpoint, new_session, running, started, wait_for_state

MARKUP = '<img src=x onerror="document.title=1"><b>$$x$$</b>'
PATIENCE_MS = 90_000
ALARM = "rgb(163, 63, 0)"
CUT_OFF = """[...document.querySelectorAll("body, #subtitle, #verdict, #figures div")]
    .filter((e) => e.scrollWidth > e.clientWidth || e.scrollHeight > e.clientHeight + 1)
    .map((e) => e.outerHTML.slice(0, 80))"""
POINTS = """([id, name]) => {
    const data = documents[id]?.get_model_by_name(name).data;
    return [...(data?.y ?? [])].filter(Number.isFinite);
}"""


@pytest.fixture(scope="module")
def browser():
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        path = shutil.which("chromium") or shutil.which("chromium-browser")
        yield playwright.chromium.launch(
            executable_path=path, args=["--disable-background-networking"]
        )


@pytest.fixture
def page(browser):
    """A tab that notes its console's errors and warnings, and the requests that it makes."""
    with browser.new_context(viewport={"width": 1366, "height": 768}) as context:
        page = context.new_page()
        page.set_default_timeout(PATIENCE_MS)
        page.errors, page.urls = [], []
        page.on("pageerror", lambda error: page.errors.append(error))
        page.on("console", lambda m: m.type in ("error", "warning") and page.errors.append(m.text))
        page.on("request", lambda request: page.urls.append(request.url))
        page.on("dialog", lambda dialog: dialog.accept())
        yield page


@pytest.fixture
def words_only(page):
    """A tab in the background draws no plots, which spares the processor."""
    page.add_init_script("Object.defineProperty(document, 'hidden', {value: true})")


@contextmanager
def served(feed):
    done = threading.Event()
    with started(feed), listen(0) as listener:
        arguments = feed, listener, lambda site: asyncio.to_thread(done.wait)
        address, thread = address_of(listener), threading.Thread(target=serve, args=arguments)
        thread.start()
        try:
            yield address
        finally:
            done.set()
            thread.join()


def points(page, plot, source):
    return page.evaluate(POINTS, [plot, source])


def shown(page, label):
    return page.locator(f'dt:text-is("{label}") + dd')


def expect_state(page, state):
    expect(page.locator("#state")).to_have_text(state)


def expect_conclusion(page, conclusion):
    expect(page.locator("#verdict")).to_have_attribute("data-tone", conclusion["tone"])
    expect(page.locator("#verdict_text")).to_have_text(conclusion["claim"])
    expect(page.locator("#findings li")).to_have_text(conclusion["findings"])
    expect(page.locator("#verdict_detail")).to_have_text(conclusion["covers"])
    expect(page.locator("#next_step")).to_contain_text(conclusion["next_step"])


def visible_plots(page):
    return [plot.get_attribute("id") for plot in page.locator(".plot:visible").all()]


def test_a_bench_session_from_the_first_slot_to_kill_9(page, start):
    run = start(
        *("run", "--monitor", "--port", 0, "--publish", ANY_LOOPBACK_PORT, "--out", "run"),
        *("--slots", 0, "--samples", 64, "--sample-rate", 2e5, "--name", MARKUP, "--note", MARKUP),
    )
    address = run.stderr.readline().removeprefix("Monitor: ").strip()
    (server,) = psutil.Process(run.pid).children()
    page.goto(address)
    expect_state(page, "live")
    for plot, sources in {
        "trace": ("silent", "active", "false_alarm", "miss", "threshold"),
        "dep": ("measured", "interval", "exact", "paper", "limit"),
        "energy": ("silent", "active", "silent_exact", "active_exact"),
        "roc": ("measured", "exact"),
        "tau": ("tau", "tau_exact"),
        "spectrum": ("latest", "mean"),
        "waterfall": ("image",),
    }.items():
        for source in sources:
            wait_until(lambda plot=plot, source=source: any(points(page, plot, source)))
    so_far = len(points(page, "dep", "measured"))
    wait_until(lambda: len(points(page, "dep", "measured")) > so_far)
    for name in ("#title", "#note"):
        expect(page.locator(name)).to_have_text(MARKUP)
    assert page.locator("header img, header b").count() == 0

    page.get_by_label("Epsilon").fill("0.9")
    page.click("#apply")
    expect(page.locator("#reply")).to_contain_text("Epsilon = 0.9 must be below 0.5")
    page.get_by_label("Alice's power").fill("0dB")
    page.get_by_label("Cooperators").fill("0")
    page.keyboard.press("Enter")
    expect(page.locator("#verdict_text")).to_have_text("Covertness is VIOLATED in 1 of 2 segments.")
    expect(shown(page, "Cooperators")).to_have_text("0")
    wait_until(lambda: points(page, "dep", "measured")[-1] < 0.5)
    changes = [segment["changes"] for segment in RunFolder("run").manifest["segments"]]
    assert changes == [{}, {"link.alice_power": 1, "link.cooperators": 0}]

    for state in ("paused", "live"):
        page.click("#pause")
        expect_state(page, state)
    run.kill()
    expect_state(page, "dead")
    expect(page.locator("#apply")).to_be_disabled()
    again = f"covertlab monitor {shlex.quote(str(Path('run').resolve()))}"
    expect(page.locator("#farewell")).to_contain_text(again)
    assert run.stderr.read().endswith(f"{again}\n")
    wait_until(lambda: not server.is_running() or server.status() == psutil.STATUS_ZOMBIE)
    assert page.errors == []
    assert all(url.startswith(address) for url in page.urls)


def test_a_monitor_outlives_a_frozen_and_a_killed_run_and_follows_the_next(page, start):
    endpoint = free_endpoint()
    monitor = start("monitor", endpoint, "--port", 0)
    page.goto(monitor.stderr.readline().split()[-1])
    expect(page.locator("#alert")).to_contain_text(f"Waiting for a run on {endpoint}")
    run = start(
        *("run", "--engine", "statistic", "--slots", 0, "--sample-rate", 2e6, "--publish", endpoint)
    )
    expect_state(page, "live")
    for number, state in [(signal.SIGSTOP, "dead"), (signal.SIGCONT, "live"), (9, "dead")]:
        run.send_signal(number)
        expect_state(page, state)
    run.wait()
    with running(new_session(endpoint, name="second")) as session:
        expect(page.locator("#title")).to_have_text("second")
        assert visible_plots(page) == ["trace", "dep", "energy", "roc", "tau"]
        monitor.send_signal(signal.SIGSTOP)
        expect_state(page, "offline")
        monitor.send_signal(signal.SIGCONT)
        expect_state(page, "live")
        page.click("#stop")
        expect_state(page, "complete")
    expect(shown(page, "Slots")).to_have_text(f"{RunFolder(session.folder).slots.count:,}")
    assert page.errors == []
    monitor.send_signal(signal.SIGINT)
    assert (monitor.wait(), monitor.stderr.read()) == (130, "")


def test_a_replay_shows_the_folders_figures_at_any_screen_size(page):
    with running(new_session(engine="equivalent", slots=3000, sample_rate=None)) as session:
        session.finished.wait()
    with served(ReplayFeed(session.folder, 0)) as address:
        page.goto(address)
        expect_state(page, "complete")
        dep = session.summary["measured"]["dep"]["value"]
        expect(shown(page, "Willie's DEP")).to_have_text(f"{dep:.4f}")
        expect_conclusion(page, session.summary["conclusion"])
        expect(page.locator("#knobs")).to_be_hidden()
        for width, height in ((1024, 768), (1280, 720), (1920, 1080)):
            page.set_viewport_size({"width": width, "height": height})
            extent = "[document.body.scrollWidth, document.body.scrollHeight]"
            assert page.evaluate(extent) == [width, height]
            interval = shown(page, "Willie's DEP").locator("+ small")
            assert interval.evaluate("e => parseFloat(getComputedStyle(e).fontSize)") >= 14
        assert page.errors == []


def test_without_ground_truth_it_shows_energy_threshold_and_detections_alone(page):
    with (
        WillieTelemetry(ANY_LOOPBACK_PORT, samples=16) as telemetry,
        served(LiveFeed(telemetry.endpoint)) as address,
    ):
        telemetry.contribute("radio", lambda: {"faults": {"overflows": 2, "stalls": 0}})
        page.goto(address)
        expect(shown(page, "Radio faults")).to_have_text("2 overflows")
        faults, invalid = (shown(page, label) for label in ("Radio faults", "Invalid slots"))
        expect(faults.locator("..")).to_have_css("background-color", ALARM)
        expect(invalid.locator("..")).not_to_have_css("background-color", ALARM)
        energy = np.array([1.0, 3.0, 1.5])
        telemetry.add(energy, 2.0, energy > 2)
        expect(shown(page, "Detections")).to_have_text("1")
        wait_until(lambda: points(page, "trace", "detection") == [3])
        assert points(page, "trace", "quiet") == [1, 1.5]
        assert set(points(page, "trace", "threshold")) == {2}
        assert visible_plots(page) == ["trace"]
        assert page.locator("#verdict:visible, aside:visible").count() == 0
        assert page.errors == []


def test_only_the_pages_own_origin_can_drive_it(page):
    with (
        running(new_session()) as session,
        served(feed := LiveFeed(session.broadcast.endpoint)) as address,
    ):
        wait_for_state(feed, "live")
        host = address.split("/")[2]
        order = json.dumps({"command": "pause", "run_id": session.run_id})

        def ask(method, path, **headers):
            with closing(http.client.HTTPConnection(host)) as connection:
                body = order if method == "POST" else None
                connection.request(
                    method, path, body, {"Content-Type": "application/json"} | headers
                )
                return connection.getresponse()

        # The same server under another name is another origin.
        page.goto(address.replace("127.0.0.1", "localhost") + "missing")
        post = "([url, body]) => fetch(url, {method: 'POST', mode: 'no-cors', body}).catch(() => 0)"
        page.evaluate(post, [address + "command", order])
        for origin in ("http://127.0.0.1:1", "null"):
            assert ask("POST", "/command", Origin=origin).status == 403
        assert ask("POST", "/command", **{"Content-Type": "text/plain"}).status == 415
        assert ask("GET", "/state", Host="rebound.invalid").status == 403
        assert "frame-ancestors 'none'" in ask("GET", "/").headers["Content-Security-Policy"]
        assert not session.controller.paused
        assert ask("POST", "/command", Origin=f"http://{host}").status == 200
        assert session.controller.paused


def test_behind_a_proxy_the_page_says_why_a_command_is_refused(page, words_only):
    with (
        running(new_session()) as session,
        served(feed := LiveFeed(session.broadcast.endpoint)) as address,
    ):
        wait_for_state(feed, "live")

        def as_a_proxy(route):
            headers = route.request.headers | {"origin": "https://localhost:8443"}
            route.fulfill(response=route.fetch(headers=headers))

        page.route("**/command", as_a_proxy)
        page.goto(address)
        page.click("#pause")
        expect(page.locator("#reply")).to_contain_text("origin is 'https://localhost:8443'")
        assert not session.controller.paused
        renamed = page.request.get(address, headers={"Host": "bench.invalid"})
        assert renamed.status == 403
        assert "asked for 'bench.invalid'" in renamed.text()


def test_a_taken_port_is_refused_before_the_run_starts(capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = str(taken.getsockname()[1])
        run = ["run", "--engine", "statistic", "--publish", ANY_LOOPBACK_PORT, "--out", "run"]
        assert main([*run, "--monitor", "--port", port]) == 1
    assert f"port {port}: Address already in use; choose" in capsys.readouterr().err
    assert not Path("run").exists()


def test_windows_show_willies_evidence_in_place_of_single_slots(page):
    keys = {
        "window": 50,
        "cooperators": 4,
        "alice_power": 0.5,
        "slots": 20_020,
        "sample_rate": None,
    }
    with running(new_session(None, out=Path("run"), **keys)) as session:
        session.finished.wait()
    with served(ReplayFeed(Path("run"), 0)) as address:
        page.goto(address)
        expect_state(page, "complete")
        silent, active = (
            wait_until(lambda name=name: points(page, "evidence", f"{name}_mean"))
            for name in ("silent", "active")
        )
        assert silent[-1] < silent[10] < 0 < active[10] < active[-1]
        assert "evidence" in visible_plots(page) and "trace" not in visible_plots(page)
    assert page.errors == []


@pytest.mark.usefixtures("words_only")
def test_a_lost_message_leads_the_page_its_replay_and_the_terminal(page, capsys):
    for name in ("letter", "alice.key", "bob.key"):
        Path(name).write_bytes(name.encode().ljust(1200, b"."))
    keys = {"file": "letter", "key_file": "alice.key", "bob_key_file": "bob.key", "patience": 300}
    keys = {f"message.{key}": value for key, value in keys.items()}
    session = new_session(engine="equivalent", slots=None, sample_rate=None, **keys)
    session.caution("markup", MARKUP)

    def expect_the_loss(address):
        page.goto(address)
        expect_state(page, "complete")
        expect_conclusion(page, conclusion)
        expect(shown(page, "Bytes arrived").locator("..")).to_have_text(
            "Bytes arrived0of 1,200 NOT delivered"
        )
        assert page.locator("#verdict img, #verdict b, dt:text-is('Throughput')").count() == 0

    with served(feed := LiveFeed(session.broadcast.endpoint)) as address:
        session.on_rows.append(lambda rows: wait_until(lambda: feed.watch.view.run))
        with running(session):
            session.finished.wait()
        conclusion = session.summary["conclusion"]
        assert "NOT delivered" in conclusion["claim"] and "NOT covert" in conclusion["claim"]
        assert MARKUP in conclusion["findings"]
        expect_the_loss(address)
        page.goto("about:blank")
    with served(ReplayFeed(session.folder, 0)) as address:
        expect_the_loss(address)
        for width in (1366, 901, 600, 320):
            page.set_viewport_size({"width": width, "height": 600})
            expect(page.locator("#verdict_text")).to_be_in_viewport(ratio=1)
            assert page.evaluate(CUT_OFF) == []
        assert page.errors == []
    assert main(["monitor", str(session.folder), "--terminal", "--seconds", "0"]) == 0
    lines = capsys.readouterr().out.rpartition("COMPLETE")[2].splitlines()
    text = " ".join(" ".join(lines[2:]).split())
    assert text.startswith(conclusion["claim"])
    for words in (*conclusion["findings"], conclusion["covers"], conclusion["next_step"]):
        assert words in text
    assert "Bytes arrived 0 of 1,200, NOT delivered" in text


@pytest.mark.usefixtures("words_only")
def test_the_boxes_send_a_value_once_and_keep_the_keyboards_focus(page, monkeypatch):
    endpoint = free_endpoint()
    epsilon, power = (page.get_by_label(label) for label in ("Epsilon", "Alice's power"))

    def apply(typed, refusal=""):
        for box, value in typed.items():
            box.fill(value)
        with page.expect_response("**/command"):
            page.locator("#apply").press("Enter")
        expect(page.locator("#controls")).to_have_attribute("aria-busy", "false")
        expect(page.locator("#reply")).to_contain_text(refusal)
        assert not re.search(r"--|link\.|alice_power", page.inner_text("#reply"))
        assert [box.input_value() for box in typed] == [""] * len(typed)
        expect(page.locator("#apply")).to_be_focused()

    with served(LiveFeed(endpoint)) as address:
        page.goto(address)
        with running(new_session(endpoint, cooperators=20)):
            expect_state(page, "live")
            marks = page.locator("label small")
            expect(marks).to_have_text(["fixed", "auto", "fixed", "auto"])
            apply({page.get_by_label("Cooperators"): "auto", power: "0.25"})
            expect(marks).to_have_text(["fixed", "fixed", "auto", "auto"])
            apply({epsilon: "auto"}, "Epsilon can't be auto")
            apply({power: "2"}, "Alice's power = 2 is above the greatest power")
            apply({epsilon: "0.001"}, "or raise Epsilon")
            page.focus("#pause")
            for state in ("paused", "live"):
                page.keyboard.press("Enter")
                expect_state(page, state)
                expect(page.locator("#controls")).to_have_attribute("aria-busy", "false")
                expect(page.locator("#pause")).to_be_focused()
            epsilon.fill("0.3")
        with running(new_session(endpoint, name="second")) as session:
            expect(page.locator("#title")).to_have_text("second")
            apply({power: "0.125"})
            assert session.controller.segments[-1].changes == {"link.alice_power": 0.125}
        monkeypatch.setattr("covertlab.control.live_changes.MAX_SEGMENTS", 2)
        with running(new_session(endpoint, name="windows", window=20, paired=True)) as session:
            expect(page.locator("#title")).to_have_text("windows")
            page.get_by_label("Threshold").fill("-0.25")
            page.keyboard.press("Enter")
            expect(page.locator("#no_change")).to_contain_text("at most 2 segments")
            assert session.controller.segments[-1].threshold == -0.25
            expect(page.locator("#controls")).to_have_attribute("aria-busy", "false")
            expect(page.locator("#knobs")).to_be_hidden()
            page.click("#pause")
            expect_state(page, "paused")
        assert page.errors == []
