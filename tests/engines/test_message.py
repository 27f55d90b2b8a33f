import random
import re
import signal
from pathlib import Path

import numpy as np
import pytest
from gnuradio import blocks
from scipy import special

import covertlab
from covertlab.control.session import Session
from covertlab.engines import flowgraph
from covertlab.engines.runner import conduct
from covertlab.errors import InputError
from covertlab.message import framing
from covertlab.scenario.loading import READY_MADE, load_scenario
from helpers import cli, cli_json, measured, refusal, wait_until

KEY = "what alice and bob share"
FILES = {"message__file": "letter.bin", "message__key_file": "key"}


@pytest.fixture(autouse=True)
def _files(_in_scratch_folder):
    Path("key").write_text(KEY)
    write_letter(1000)


def write_letter(size):
    Path("letter.bin").write_bytes(content := random.Random(1).randbytes(size))
    return content


def run(**keys):
    done = covertlab.run(**{"seed": 1, **FILES, **keys})
    return done, done.summary["extras"]["message"]


def session_of(**keys):
    keys = {key.replace("__", "."): value for key, value in {"seed": 1, **FILES, **keys}.items()}
    return Session(load_scenario(None, keys), store=False)


def assert_delivered(done, message):
    assert message["outcome"] == "delivered" and message["file"] == "received/letter.bin"
    assert (done.folder / message["file"]).read_bytes() == Path("letter.bin").read_bytes()


def test_ten_kilobytes_arrive_whole_at_well_over_half_the_papers_throughput():
    write_letter(10_000)
    done, message = run()
    assert_delivered(done, message)
    # The run ends with the slot that brings the last frame.
    assert done.summary["status"] == "complete" and done.slots["alice_on"][-1]
    goodput = 8 * 10_000 / (1024 * done.slots["alice_on"].sum())
    assert message["goodput"] == pytest.approx(goodput)
    assert message["share"] == pytest.approx(goodput / done.summary["design"]["throughput"])
    assert 0.6 < message["share"] < 1
    assert message["frames_sent"] > message["frames"] == message["frames_arrived"]


def test_the_record_is_the_same_however_the_slots_are_batched():
    write_letter(3000)
    results = []
    for batch_slots in (1, 7, 1024):
        session, rows = session_of(message__rate=0.41), []
        session.controller.batch_slots = batch_slots
        session.on_rows.append(rows.append)
        message = conduct(session)["extras"]["message"]
        results.append((np.concatenate(rows).tobytes(), message))
    assert results[0] == results[1] == results[2]
    assert message["delivered"] and message["frames_sent"] > 1.3 * message["frames"]


def test_dep_agrees_with_theory_and_goodput_stops_at_delivery():
    done, message = run(slots=20_000, engine="equivalent", samples=512)
    assert_delivered(done, message)
    assert done.summary["slots"] == 20_000 and done.summary["agrees"] is True
    assert message == run(engine="equivalent", samples=512)[1]


def test_willie_wins_without_cover():
    summary = measured(**FILES, cooperators=0, noise_willie=0.01, slots=1000)
    assert summary["measured"]["dep"]["high"] < 0.1 and summary["extras"]["message"]["delivered"]


def departures_from_white_gaussian(z):
    """In standard errors. Each slot is scaled to unit power, as its gains are unknown."""
    slots, n = z.shape
    z = z.astype(complex) / np.sqrt((abs(z) ** 2).mean(1, keepdims=True))
    spectrum = (abs(np.fft.fft(z)) ** 2).mean(0) / n

    def in_slots(products):  # Each slot has its own phase, so magnitudes are what add up.
        return abs((abs(products.mean(1)) ** 2).mean() * n - 1) * np.sqrt(slots)

    return {
        "mean": in_slots(z),
        "fourth moment": abs((abs(z) ** 4).mean() - 2 * n / (n + 1)) / np.sqrt(4 / z.size),
        "circularity": in_slots(z**2 / np.sqrt(2)),
        "fourfold symmetry": in_slots((z / abs(z)) ** 4),
        "spectrum": abs(spectrum - 1).max() * np.sqrt(slots),
        "repetition": in_slots(z * np.roll(z, 1, 0).conj()),
    }


def test_willies_samples_are_white_gaussian_even_with_no_cover_and_no_noise(monkeypatch):
    Path("letter.bin").write_bytes(bytes(12_000))
    sink, attach = blocks.vector_sink_c(), flowgraph.attach_receivers

    def tap(graph, session, signals):
        graph.connect(signals.willie[0], sink)
        attach(graph, session, signals)

    monkeypatch.setattr(flowgraph, "attach_receivers", tap)
    done, message = run(cooperators=0, noise_willie=1e-6, slots=1000)
    # Some slots carry frames, and the rest what she sends once they are through.
    assert message["delivered"] and 300 < message["slots"] < 700
    heard = np.array(sink.data())[: 900 * 1024].reshape(900, 1024)
    active = heard[done.slots["alice_on"][:900] == 1]
    assert max(departures_from_white_gaussian(active).values()) < 5
    qpsk = np.sign(active.real) + 1j * np.sign(active.imag)
    assert departures_from_white_gaussian(qpsk)["fourth moment"] > 5
    assert departures_from_white_gaussian(active[[0] * 400])["repetition"] > 5


def test_the_seed_alone_does_not_give_her_samples():
    Path("other").write_text("another key")
    first, second = (run(slots=40, message__key_file=key)[0].slots for key in ("key", "other"))
    assert np.array_equal(first["energy"] != second["energy"], first["alice_on"])


def test_a_wrong_key_delivers_nothing_and_the_run_ends():
    Path("other").write_text("another key")
    done, message = run(message__bob_key_file="other", message__patience=150)
    assert (message["outcome"], message["frames_arrived"], message["goodput"]) == ("gave_up", 0, 0)
    assert done.summary["slots"] == 150 and not (done.folder / "received").exists()


def test_corrupt_bytes_are_not_delivered(monkeypatch):
    def seal_with_a_wrong_frame(number, payload, seal=framing.seal):
        return seal(number, bytes(len(payload)) if number == 3 else payload)

    monkeypatch.setattr(framing, "seal", seal_with_a_wrong_frame)
    done, message = run()
    assert (message["outcome"], message["goodput"]) == ("corrupt", 0)
    assert not (done.folder / "received").exists()


def test_a_short_run_says_how_much_arrived_and_leaves_no_file():
    done, message = run(slots=30)
    assert message["outcome"] == "incomplete" and not (done.folder / "received").exists()
    payloads = message["frames_arrived"] * message["code"]["payload_bytes"]
    assert 0 < payloads - 32 <= message["bytes_arrived"] <= payloads < 1000
    assert message["frames_arrived"] <= message["frames_sent"] == done.slots["alice_on"].sum()


@pytest.mark.parametrize(
    "keys",
    [
        {"samples": 701},
        {"samples": 5000},
        {"samples": 8192, "epsilon": 0.01},
        {"cooperators": 0, "noise_bob": 0.2},
        {"fused": False, "cooperators": 2},
        {"pilots__enabled": True},
        {"fdma__enabled": True, "users": 8, "epsilon": 0.2, "message__ack_delay": 4},
    ],
    ids=str,
)
def test_other_links_get_a_code_that_suits_them(keys):
    write_letter(2000)
    done, message = run(**keys)
    assert_delivered(done, message)
    assert message["share"] > 0.4


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"message__file": "absent"}, "absent can't be read: No such file"),
        ({"message__file": "empty"}, "empty is empty"),
        ({"message__file": "."}, "not an ordinary file"),
        ({"message__file": "over"}, "larger than the limit, 1,048,576 bytes"),
        ({"message__file": "full", "samples": 256}, "that 65,536 frames hold"),
        ({"message__key_file": "absent"}, "message.key_file = "),
        ({"message__rate": 0.8}, "message.rate = 0.8 is a rate that the message's code can't"),
        ({"link__rate": 5}, "link.rate = 5 is a rate that"),
        ({"cooperators": 0, "noise_bob": 0.001}, "set message.rate below 2"),
        ({"samples": 64}, "run.samples = 64 is too short"),
        ({"engine": "statistic"}, "needs samples"),
    ],
)
def test_the_impossible_is_refused_before_anything_is_written(keys, words):
    for name, size in (("empty", 0), ("full", 1 << 20), ("over", (1 << 20) + 1)):
        Path(name).write_bytes(bytes(size))
    with pytest.raises(InputError, match=re.escape(words)):
        run(**keys, out="out")
    assert not Path("out").exists()


def test_the_command_refuses_in_one_line():
    assert "use --samples 256 or more" in refusal("run", "message", "--samples", 16)
    assert "absent can't be read" in refusal("design", "--message", "absent")
    assert "can't be sent" in covertlab.design("message", samples=16).notes[-1]


def test_the_ready_made_scenario_delivers_and_its_key_is_written_nowhere():
    done = cli("run", "message", "--set", "message.key_file=key", "--out", "out")
    assert "was delivered" in done.stdout and "arrived, as received/message.txt" in done.stdout
    assert Path("out/received/message.txt").read_text() == (READY_MADE / "message.txt").read_text()
    assert "Goodput over throughput" in Path("out/report.html").read_text()
    for path in Path("out").glob("*.*"):
        assert KEY.encode() not in path.read_bytes()


def test_an_interrupted_run_says_how_much_arrived(start):
    write_letter(1 << 20)
    process = start("run", "--message", "letter.bin", "--out", "out")
    slots = Path("out/slots.npy")
    wait_until(lambda: slots.exists() and slots.stat().st_size > 5000)
    process.send_signal(signal.SIGINT)
    printed = process.communicate()[0]
    assert "NOT delivered" in printed and "arrived: the run ended first" in printed
    assert process.returncode == 130 and not Path("out/received").exists()
    summary = cli_json("report", "out")
    message = summary["extras"]["message"]
    assert 0 < message["bytes_arrived"] < 1 << 20 and message["slots"] == summary["slots"]


def test_a_message_that_is_covert_slot_by_slot_is_said_not_to_be_covert_as_a_whole():
    write_letter(10_000)
    forecast = cli_json("design", "--message", "letter.bin")["message"]
    printed = cli("run", "--message", "letter.bin", "--seed", 1, "--out", "out").stdout
    message = covertlab.open_run("out").summary["extras"]["message"]
    assert message["window"] == message["slots"] == pytest.approx(forecast["slots"], rel=0.15)
    assert message["covert"] is forecast["covert"] is False
    # 578 slots, half of them active, give 0.4539. The distance grows as active slots / √slots.
    active = message["active_slots"]
    half_distance = special.ndtri(0.4539 / 2) * active / 289 * np.sqrt(578 / message["window"])
    assert -0.01 < message["dep"] - 2 * special.ndtr(half_distance) < 1e-3
    for text in (printed, Path("out/report.html").read_text()):
        assert "as a whole is NOT covert" in text and "message.covert=whole" in text


def test_a_short_messages_length_tells_willie_that_its_slots_were_active():
    write_letter(40)
    message = covertlab.run(file="letter.bin", seed=5).summary["extras"]["message"]
    assert (message["window"], message["active_slots"], message["covert"]) == (2, 2, False)
    assert message["dep"] == pytest.approx(0.9295, abs=2e-4)
    assert covertlab.design(file="letter.bin").message["covert"] is False


def test_a_rare_sender_gives_her_last_slot_away():
    """Alone, that slot leaves Willie 0.9504, and the others take more."""
    write_letter(100)
    message = covertlab.run(file="letter.bin", activity=0.05, seed=1).summary["extras"]["message"]
    assert message["delivered"] and 0.93 < message["dep"] < 0.95 and message["covert"] is False


def test_the_whole_transmission_is_never_called_covert_without_a_theory():
    message = run(channel__slot_correlation=0.9, users=50)[1]
    assert message["dep"] is message["covert"] is None and message["window"] > 0


def test_the_whole_transmission_counts_a_live_change():
    session = session_of(slots=100, message__file="letter.bin", cooperators=16, alice_power=0.3)
    session.controller.batch_slots = 10
    session.controller.plan(0, 10)
    session.controller.change({"link.alice_power": 1.0})
    message = conduct(session)["extras"]["message"]
    quiet, loud = (
        covertlab.design(cooperators=16, alice_power=power, window=message["window"]).dep
        for power in (0.3, 1.0)
    )
    assert loud + 0.01 < message["dep"] < (loud + quiet) / 2


def test_under_her_fading_it_takes_the_slots_that_were_forecast():
    write_letter(10_000)
    keys = {"alice_fading": True, "alice_gain_bob": 2.5, "noise_bob": 0.6, "samples": 512}
    done, message = run(**keys)
    assert_delivered(done, message)
    sent = done.slots[done.slots["alice_on"] == 1]
    assert message["goodput"] == pytest.approx(80_000 / (512 * sent.size))
    # Frames are lost in deep fades: no more arrive than there are slots whose capacity holds one.
    assert (
        message["frames"] < (np.log2(1 + sent["sinr"]) > message["code"]["rate"]).sum() < sent.size
    )
    achieved = sent["rate"] * sent["connected"]
    error = 4 * achieved.std() / np.sqrt(sent.size)
    assert message["goodput"] / message["share"] == pytest.approx(achieved.mean(), abs=error)
    # A quarter of all slots bring a frame, so the length is negative binomial.
    spread = np.sqrt(0.75 / message["frames"])
    forecast = covertlab.design(**FILES, **keys).message["slots"]
    assert message["slots"] == pytest.approx(forecast, rel=4 * spread)
