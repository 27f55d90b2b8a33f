import json
from contextlib import closing
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

from covertlab.engines.radio_flowgraph import calibrate_loopback
from covertlab.errors import CovertlabError, InputError
from covertlab.radio.device import Radio
from covertlab.radio.path_calibration import read_calibration
from covertlab.scenario.radio_table import RadioTable
from helpers import cli_json, measured, refusal

VIRTUAL = "virtual,clock=elastic"


def calibrated(options, **table):
    table = RadioTable(args=f"{VIRTUAL},{options}", **table)
    with closing(Radio(table, 10e6, transmit=True, receive=True)) as radio:
        return calibrate_loopback(radio)


def run(options="", **keys):
    return measured(radio__args=f"{VIRTUAL},{options}", sample_rate=10e6, slots=200, **keys)


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    path = tmp_path_factory.mktemp("calibration") / "new" / "radio.json"
    return path, cli_json("calibrate", "--radio", VIRTUAL, "--sample-rate", "10e6", "--out", path)


def edited(stored, **changes):
    Path("edited.json").write_text(json.dumps(json.loads(stored[0].read_text()) | changes))
    return Path("edited.json")


def test_it_measures_what_the_driver_was_told(stored):
    _, usual = stored
    other = calibrated("loss=36,noise=-45,offset=-2500").figures()
    # The ADC adds -68 dBFS of noise and -74 of rounding, and the DAC's rounding crosses the path.
    assert usual["noise_floor_dbfs"] == pytest.approx(-51.852, abs=0.04)
    assert other["noise_floor_dbfs"] == pytest.approx(-44.973, abs=0.04)
    assert usual["loop_gain_db"] - other["loop_gain_db"] == pytest.approx(6, abs=0.02)
    assert other["carrier_offset_hz"] == pytest.approx(-2500, abs=0.5)
    assert other["dc_dbfs"] == pytest.approx(-40, abs=0.1)
    assert other["delay_samples"] == pytest.approx(usual["delay_samples"], abs=0.01)
    assert 27 < usual["delay_samples"] < 118


def test_a_run_uses_a_stored_calibration(stored):
    path, figures = stored
    used = run(radio__calibration=path)["extras"]["radio"]["calibration"]
    assert used == {key: figures[key] for key in used}


def test_a_calibration_is_never_overwritten(stored):
    assert "already exists" in refusal("calibrate", "--radio", VIRTUAL, "--out", stored[0])


def test_other_settings_or_age_make_it_stale(stored):
    with pytest.raises(InputError, match=r"stale: it holds for rx_gain = 30.0.* has 31"):
        run(radio__calibration=stored[0], radio__rx_gain=31)
    with pytest.raises(InputError, match="stale: it holds for serial"):
        run("serial=another", radio__calibration=stored[0])
    old = edited(stored, measured=(datetime.now(UTC) - timedelta(hours=30)).isoformat())
    with pytest.raises(InputError, match="stale: it is 30 hours old"):
        run(radio__calibration=old)


@pytest.mark.parametrize(
    ("change", "words"), [("loss=33", r"gain has moved by -3.0 dB"), ("noise=-44", "noise floor")]
)
def test_a_path_that_has_changed_ends_the_run(stored, change, words):
    with pytest.raises(CovertlabError, match=f"stale: .*{words}"):
        run(change, radio__calibration=stored[0])


def test_a_small_drift_is_followed(stored):
    assert run("loss=30.5", radio__calibration=stored[0])["extras"]["radio"][
        "gain_drift_db"
    ] == pytest.approx(-0.5, abs=0.02)


def test_too_little_range_says_how_much_gain_is_missing(stored):
    short = 20 - stored[1]["spare_range_db"]
    with pytest.raises(InputError, match=r"dynamic range.*raise radio.tx_gain by \d+ dB") as error:
        run(radio__calibration=stored[0], noise_willie="-20dB")
    advice = int(str(error.value).split(" by ")[1].split()[0])
    assert short < advice <= short + 2


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({"rx_gain": 50}, "clips: lower radio.rx_gain"),
        ({"rx_gain": 37}, "no headroom: lower radio.rx_gain by 4 dB"),
        ({"tx_gain": 38}, "dynamic range.*raise radio.tx_gain"),
    ],
)
def test_a_bad_level_names_the_gain_to_change(table, words):
    with pytest.raises(InputError, match=words):
        calibrated("", **table)


def test_an_open_cable_is_reported():
    radio = Radio(RadioTable(args=f"{VIRTUAL},loss=150"), 1e6, transmit=True, receive=True)
    with closing(radio), pytest.raises(CovertlabError, match=r"no whole burst.*check the cable"):
        calibrate_loopback(radio)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"format_version": 2}, "format version 2"),
        ({"format": "other"}, "does not describe a covertlab calibration"),
        ({"carrier_gain": [1.0]}, "damaged: carrier_gain"),
        ({"carrier_noise": [float("nan")] * 256}, "damaged: carrier_noise"),
    ],
)
def test_a_bad_file_is_refused(stored, changes, words):
    with pytest.raises(InputError, match=words):
        read_calibration(edited(stored, **changes))
