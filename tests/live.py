"""Runs that go on while a test watches or commands them."""

import socket
import threading
from contextlib import closing, contextmanager

import orjson
import zmq

from covertlab.control.session import Session
from covertlab.engines.runner import conduct
from covertlab.monitor.reading import read
from covertlab.scenario.loading import load_scenario
from covertlab.telemetry.commands import Remote
from covertlab.telemetry.endpoints import ANY_LOOPBACK_PORT
from helpers import wait_until

ENDLESS = {"seed": 1, "engine": "statistic", "slots": 0, "sample_rate": 2e6}


def free_endpoint():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return f"tcp://127.0.0.1:{probe.getsockname()[1]}"


def new_session(publish=ANY_LOOPBACK_PORT, keys=None, out=None, **settings):
    """Bound but not started: by default endless, at about 2,000 slots a second."""
    scenario = load_scenario(None, ENDLESS | settings)
    return Session(scenario, out=out, publish=publish, control="auto", keys=keys)


@contextmanager
def running(session):
    """Conduct the session in a thread. Leaving ends it, and sets `session.summary`."""
    thread = threading.Thread(target=lambda: setattr(session, "summary", conduct(session)))
    thread.start()
    try:
        wait_until(lambda: session.slots or not thread.is_alive())
        yield session
    finally:
        session.finish("interrupted")
        thread.join()


def remote_of(session, keys=None):
    return Remote(session.broadcast.control_endpoint, keys)


@contextmanager
def listening(endpoint, topic=b"", **options):
    """A plain SUB socket, once it is connected."""
    with zmq.Context() as context, context.socket(zmq.SUB) as subscriber:
        subscriber.linger, subscriber.rcvtimeo = 0, 90_000
        for name, value in options.items():
            setattr(subscriber, name, value)
        subscriber.subscribe(topic)
        with subscriber.get_monitor_socket(zmq.EVENT_HANDSHAKE_SUCCEEDED) as events:
            subscriber.connect(endpoint)
            events.recv_multipart()
            subscriber.disable_monitor()
        yield subscriber


def until_summary(subscriber):
    """Each (topic, message) up to the run's last."""
    heard = []
    while not heard or heard[-1][0] != "summary":
        topic, body = subscriber.recv_multipart()
        heard.append((topic.decode(), orjson.loads(body)))
    return heard


@contextmanager
def started(feed):
    with closing(feed):
        feed.start()
        yield feed


def reading_of(feed):
    return read(feed.watch.view, feed.reception())


def wait_for_state(feed, state):
    wait_until(lambda: reading_of(feed).state == state)
    return feed.watch.view.run
