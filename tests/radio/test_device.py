"""Opening radios. Only the virtual one is ever opened, and UHD never searches."""

from contextlib import closing
from pathlib import Path

import pytest
from gnuradio import uhd

from covertlab.errors import CovertlabError, InputError
from covertlab.radio import device, tuning, uhd_blocks
from covertlab.radio.burst_format import Layout
from covertlab.radio.device import Radio
from covertlab.radio.transmitter import check_rate
from covertlab.radio.uhd_blocks import explain_failure
from covertlab.radio.virtual import build, split_arguments, uhd_arguments
from covertlab.scenario.loading import load_scenario
from covertlab.scenario.tables import RadioTable
from helpers import refusal, wait_until


def opened(args="virtual", **table):
    return Radio(RadioTable(args=args, **table), None, transmit=True, receive=True)


@pytest.fixture
def no_uhd(monkeypatch):
    for block in ("usrp_sink", "usrp_source"):
        monkeypatch.setattr(uhd, block, lambda *_: pytest.fail("UHD was opened"))


@pytest.mark.parametrize("name", ["b210", "n210", "x310"])
def test_an_example_transmits_only_with_a_frequency_and_a_gain(name, no_uhd):
    with pytest.raises(InputError, match=r"set radio.frequency and radio.tx_gain$"):
        Radio(load_scenario(name).radio, None, transmit=True, receive=True)


@pytest.mark.parametrize("name", ["b210", "n210", "x310"])
def test_an_examples_settings_are_taken(name):
    scenario = load_scenario(name, {"radio.args": "virtual"})
    radio = Radio(scenario.radio, scenario.run.sample_rate, transmit=True, receive=True)
    assert (radio.rate, radio.settings["rx_gain"]) == (
        scenario.run.sample_rate,
        scenario.radio.rx_gain,
    )


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"radio.args": " "}, "names no device"),
        ({"radio.args": "b210"}, "names no device"),
        ({"radio.args": "addr=,master_clock_rate=32e6"}, "names no device"),
        ({"fdma.enabled": True, "users": 20}, "fdma"),
        ({"willie.antennas": 2, "willie.detector": "covariance"}, "one antenna"),
        ({"samples": 70_000}, "limit on radios"),
        ({"paths": "separate", "samples": 63}, "below the limit"),
        ({"engine": "statistic"}, "needs samples"),
    ],
)
def test_what_a_radio_cant_do_is_refused(keys, words):
    with pytest.raises(InputError, match=words):
        load_scenario(None, {"radio.args": "virtual", **keys})


def test_a_burst_too_long_to_call_back_is_refused():
    with pytest.raises(InputError, match=r"raise run.sample_rate to 836800"):
        check_rate(Layout(65536), 5e5)


def test_the_virtual_radio_is_always_named_in_full():
    assert uhd_arguments("Virtual, loss = 3,type=b200") == "loss=3,type=soapy,driver=covertlab"


@pytest.mark.parametrize(
    ("args", "table", "words"),
    [
        (
            "type=soapy,driver=absent",
            {"frequency": 1e9, "tx_gain": 0, "rx_gain": 0},
            "uhd-soapysdr",
        ),
        ("virtual,refuse_stream=rx", {}, "can't make its streams.*no stream to give"),
        ("virtual,refuse_stream=tx", {}, "can't make its streams.*no stream to give"),
        ("virtual,gpsdo=locked", {"clock_source": "external"}, "GPSDO.*takes no external 10 MHz"),
        ("virtual,los=3", {}, "no option los"),
        ("virtual,loss=much", {}, "loss=much is not a number"),
        ("virtual,image=3", {}, "image=3 is not from -999 to 0.*options after `virtual`"),
        ("virtual", {"frequency": 10e6}, "out of this radio's reach"),
        ("virtual", {"rx_antenna": "RX9"}, "not one of this radio's: TX/RX, RX2"),
        ("virtual", {"clock_source": "gpsdo"}, "not one of this radio's: internal, external"),
        ("virtual,unlock_after=0", {"clock_source": "external"}, "no lock.*10 MHz cable"),
    ],
)
def test_a_radio_that_cant_serve_says_why(args, table, words, monkeypatch):
    monkeypatch.setattr(uhd_blocks, "LOCK_SECONDS", 0.1)
    with pytest.raises(CovertlabError, match=words):
        opened(args, **table)


@pytest.mark.parametrize(
    ("args", "table", "words"),
    [
        ("virtual", {"tx_gain": 100}, "tx_gain = 100 dB is outside this radio's range, 0 to 89.75"),
        ("virtual", {"tx_gain": -3}, "tx_gain = -3 dB is outside"),
        ("virtual", {"rx_gain": 77}, "rx_gain = 77 dB is outside this radio's range, 0 to 76"),
        ("virtual,model=n210", {"tx_gain": 55}, "range, 0 to 31.5 dB; nothing was sent"),
    ],
)
def test_a_gain_out_of_range_never_reaches_the_device(args, table, words, monkeypatch):
    gains, set_gain = [], uhd.usrp_sink.set_gain
    monkeypatch.setattr(
        uhd.usrp_sink, "set_gain", lambda sink, *to: (gains.append(to[0]), set_gain(sink, *to))
    )
    with pytest.raises(InputError, match=words):
        opened(args, **table)
    assert set(gains) == {0}


def test_a_gain_out_of_range_ends_the_command_with_status_2():
    line = refusal("run", "--radio", "virtual", "--set", "tx_gain=100", "--publish", "none")
    assert "0 to 89.75 dB" in line
    assert not Path("runs").exists()


def test_the_ends_of_a_range_are_taken_as_a_manual_rounds_them():
    settings = opened(tx_gain=89.8, rx_gain=0).settings
    assert (settings["tx_gain"], settings["rx_gain"]) == (89.75, 0)


@pytest.mark.parametrize("model", ["rtlsdr", "hackrf", "limesdr"])
def test_a_device_with_one_tuner_takes_no_lo_offset(model):
    table = RadioTable(args=f"virtual,model={model}", lo_offset=1e6)
    with pytest.raises(InputError, match=r"one tuner alone; leave radio.lo_offset out"):
        Radio(table, None, transmit=False, receive=True)


def test_a_soapy_driver_keeps_uhd_from_searching_elsewhere():
    assert uhd_arguments("driver=rtlsdr,serial=7") == "driver=rtlsdr,serial=7,type=soapy"


def test_a_b200mini_shares_its_time_through_its_one_socket():
    table = RadioTable(args="virtual,model=b200mini")
    with closing(Radio(table, None, transmit=False, receive=True, shared=True)) as radio:
        sources = radio.settings["clock_source"], radio.settings["time_source"]
    assert sources == ("internal", "external")
    with pytest.raises(InputError, match="one reference input"):
        opened(table.args, clock_source="external", time_source="external")


def test_a_b200mini_must_lock_to_its_pps_and_is_given_the_time_to(monkeypatch):
    monkeypatch.setattr(uhd_blocks, "LOCK_SECONDS", 0.1)
    with closing(opened("virtual,model=b200mini,lock_after=0.5", time_source="external")) as radio:
        assert radio.sink.get_mboard_sensor("ref_locked", 0).to_bool()
    monkeypatch.setattr(tuning, "_PPS_LOCK_SECONDS", 0.1)
    with pytest.raises(CovertlabError, match="no lock on its PPS reference; check the PPS cable"):
        opened("virtual,model=b200mini,pps=0", time_source="external")


def test_a_b200mini_that_loses_its_pps_says_so():
    args = "virtual,model=b200mini,unlock_after=1000"
    with closing(opened(args, time_source="external")) as radio:
        radio.stream.listen([None], print)
        wait_until(lambda: radio.stream.tick)
        with pytest.raises(CovertlabError, match="lost its lock on its PPS reference"):
            radio.check()


@pytest.mark.parametrize(("lo_offset", "width"), [(None, 9e6), (0, 3e6), (-5e6, 18e6)])
def test_the_analogue_filter_is_narrowed_to_the_band_and_its_lo_offset(lo_offset, width):
    with closing(opened(lo_offset=lo_offset)) as radio:
        assert [block.get_bandwidth() for block in radio._sides.values()] == [width] * 2


@pytest.mark.parametrize("args", ["type=b200", "serial=31A", "name=left,num_send_frames=256"])
def test_a_usb_radio_gets_buffers_for_a_quarter_of_a_second(args):
    frames = {key: n for key, n in split_arguments(uhd_arguments(args)).items() if "frames" in key}
    assert frames == {"num_recv_frames": "256", "num_send_frames": "256"}
    assert "num_recv_frames=20," in uhd_arguments(f"num_recv_frames=20,{args}")
    assert uhd_arguments("addr=192.168.10.2") == "addr=192.168.10.2"


@pytest.mark.parametrize(("frames", "held"), [(16, 16 * 2040), (256, 500_000)])
def test_the_virtual_radio_buffers_as_many_frames_as_it_is_asked_to(frames, held):
    """An elastic clock stops when the samples that nobody reads fill half of the buffers."""
    table = RadioTable(args=f"virtual,clock=elastic,num_recv_frames={frames}")
    with closing(Radio(table, None, transmit=False, receive=True)) as radio:
        start = uhd.stream_cmd_t(uhd.STREAM_MODE_START_CONTINUOUS)
        start.stream_now, start.time_spec = False, uhd.time_spec_t(1000.0)
        radio._board.set_time_now(uhd.time_spec_t(999.0))
        radio._board.issue_stream_cmd(start)
        wait_until(lambda: abs(radio.now() - 2e9 - held / 2) <= 2, 9)


def test_an_n210_keeps_its_own_time_under_another_name():
    assert opened("virtual,model=n210", time_source="internal").settings["time_source"] == "none"


@pytest.mark.parametrize("source", ["clock_source", "time_source"])
def test_a_gpsdo_must_have_its_fix(source, monkeypatch):
    monkeypatch.setattr(uhd_blocks, "LOCK_SECONDS", 0.1)
    assert opened("virtual,gpsdo=locked", **{source: "gpsdo"}).settings[source] == "gpsdo"
    with pytest.raises(CovertlabError, match="no GPS lock"):
        opened("virtual,gpsdo=searching", **{source: "gpsdo"})


def test_separate_paths_need_two_channels():
    with pytest.raises(InputError, match="needs a radio with two channels"):
        Radio(RadioTable(args="virtual,model=n210"), None, transmit=True, receive=True, channels=2)


def test_a_b210s_master_clock_is_one_that_two_channels_can_share():
    args = load_scenario("b210").radio.args
    assert uhd_blocks.for_two_channels(args) == "type=b200,master_clock_rate=16000000"
    assert uhd_blocks.for_two_channels(args := load_scenario("x310").radio.args) == args


@pytest.mark.parametrize("clock", ["", ",master_clock_rate=32e6"])
def test_a_b210_has_changed_its_clock_for_two_channels_before_anyone_reads_its_time(clock):
    table = RadioTable(args=f"virtual{clock}")
    with closing(Radio(table, None, transmit=True, receive=False, channels=2)) as radio:
        assert (radio.sink.get_clock_rate(), radio.rate) == (16e6 if clock else 20e6, 2e6)
        pulse = radio.last_pps()
        radio.sink.start()
        radio.sink.stop()
        assert (radio.last_pps() - pulse + 1) % 2e6 <= 2


def test_a_missing_pps_is_reported(monkeypatch):
    monkeypatch.setattr(device, "_PPS_SECONDS", 1.1)
    with pytest.raises(CovertlabError, match="connect the PPS cable"):
        opened("virtual,pps=0", time_source="external").wait_for_pps()


@pytest.mark.parametrize(
    ("message", "cure"),
    [
        ("Could not find path for image: usrp_b200_fw.hex", "run uhd_images_downloader"),
        ("Expected FPGA compatibility number 38, but got 36", "uhd_image_loader"),
        ("LookupError: KeyError: No devices found for ----->\nDevice Address:", "its power"),
    ],
)
def test_uhds_failures_come_with_their_cures(message, cure):
    (line,) = explain_failure("type=b200", message).splitlines()
    assert cure in line


def test_without_a_compiler_the_cure_is_given(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(CovertlabError, match=r"apt-get install .*g\+\+"):
        build()
