import json
import math
from contextlib import closing
from datetime import datetime, timedelta, timezone
from pathlib import Path

import pytest

from covertlab.errors import CovertlabError, InputError
from covertlab.radio import sounding
from covertlab.radio.device import Radio
from covertlab.radio.flowgraph import calibrate_loopback
from covertlab.radio.levels import check_distortion
from covertlab.radio.path_calibration import read_calibration
from covertlab.scenario.tables import RadioTable
from helpers import ROOT, cli_json, measured, refusal
from radios import VIRTUAL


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


@pytest.mark.parametrize("misread", [{"first_slot_db": 1.3}, {"compression": 0.4}, {}])
def test_gross_phase_noise_is_not_blamed_on_the_amplifier(stored, misread):
    path = read_calibration(edited(stored, distortion=0.68, **misread))
    with pytest.raises(InputError, match=r"more phase noise than can be measured.*10 MHz"):
        check_distortion(path)


def test_gross_compression_is_not_blamed_on_phase_noise():
    with pytest.raises(InputError, match="compression is"):
        calibrated("p1db=-30")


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


def test_it_tells_the_impairments_apart():
    path = calibrated("p1db=-3,settling=0.5,image=-33,phase_noise=1.5,ppm=5,clocks=2,offset=0")
    # Gaussian samples of power P lose 4·0.109·P/P1dB of their gain, and 256 of 360 carriers are on.
    assert path.compression == pytest.approx(0.436 * 0.04 * 256 / 360 / 10**-0.3, rel=0.1)
    assert path.settling_db == pytest.approx(0.5 * (math.exp(-0.02) - math.exp(-3.6)), abs=0.05)
    assert 10 * math.log10(path.image) == pytest.approx(-33, abs=0.3)
    assert path.carrier_offset_hz == pytest.approx(915 * 5, abs=2)
    assert path.clock_offset_ppm == pytest.approx(5, abs=0.05)
    # At 10 MS/s much of it is common to a whole symbol, and the fit of each burst takes a little.
    assert math.degrees(math.sqrt(path.phase_noise)) == pytest.approx(1.5, rel=0.1)


def test_old_samples_in_the_device_do_not_shift_a_second_sounding(stored):
    table = RadioTable(args=f"{VIRTUAL},leftover=1000")
    with closing(Radio(table, 10e6, transmit=True, receive=True)) as radio:
        delays = [calibrate_loopback(radio).delay_samples for _ in range(2)]
    assert delays == pytest.approx([stored[1]["delay_samples"]] * 2, abs=0.01)


@pytest.mark.parametrize("error", [115_277, -5000])
def test_an_impossible_delay_is_refused(error, monkeypatch):
    result = sounding.Sounding.result
    monkeypatch.setattr(
        sounding.Sounding, "result", lambda it, settings, start: result(it, settings, start + error)
    )
    with pytest.raises(InputError, match="which no cable gives"):
        calibrated("")


def test_a_calibration_of_the_first_release_still_serves_a_run():
    path = next((ROOT / "tests" / "released").rglob("calibration.json"))
    old = read_calibration(path)
    keys = {"radio__calibration": path, "radio__calibration_hours": 1e5}
    summary = measured(
        radio__args=VIRTUAL, sample_rate=old.settings["sample_rate"], slots=100, **keys
    )
    used = summary["extras"]["radio"]["calibration"]
    assert (used["measured"], summary["status"]) == (old.figures()["measured"], "complete")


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
    old = edited(stored, measured=(datetime.now(timezone.utc) - timedelta(hours=30)).isoformat())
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
