"""A radio's references: the 10 MHz that sets its rates, and the PPS that sets its time."""

from typing import Any

from covertlab.errors import CovertlabError, InputError
from covertlab.radio import uhd_blocks
from covertlab.scenario.radio_table import RadioTable


def set_references(board: Any, table: RadioTable, shared: bool) -> None:
    """Set the sources and wait for the lock. `shared` makes `external` the default of both."""
    clock, time = table.clock_source, table.time_source
    # A B200mini, B205mini or B206mini has one socket. Given a PPS, it steers its crystal by that.
    one_socket = board.get_usrp_info().get("mboard_id", "").lower().endswith("mini")
    if shared:
        time = time or "external"
        clock = clock or ("internal" if one_socket and time == "external" else "external")
    if one_socket and clock == time == "external":
        raise InputError(
            "this radio has one reference input, so radio.clock_source and radio.time_source "
            "can't both be external; on a node, give it the PPS and leave radio.clock_source out"
        )
    if clock:
        uhd_blocks.check_offered("clock_source", clock, board.get_clock_sources(0))
        board.set_clock_source(clock, 0)
    if time:
        offered = board.get_time_sources(0)
        # An N210 makes no pulse of its own, and calls counting by itself "none".
        name = "none" if time == "internal" and time not in offered and "none" in offered else time
        uhd_blocks.check_offered("time_source", name, offered)
        board.set_time_source(name, 0)
    if not uhd_blocks.comes_true(lambda: is_locked(board, clock), uhd_blocks.LOCK_SECONDS):
        raise CovertlabError(unlocked("has no lock", clock))
    # ref_locked says only that the radio follows its GPSDO, which runs free until it has a fix.
    if "gpsdo" in (clock, time) and not uhd_blocks.comes_true(
        lambda: _reads_true(board, "gps_locked"), uhd_blocks.LOCK_SECONDS
    ):
        raise CovertlabError(
            "the radio's GPSDO has no GPS lock; give its antenna a view of the sky, and wait "
            "some minutes"
        )


def is_locked(board: Any, clock_source: str | None) -> bool:
    if clock_source in (None, "", "internal"):
        return True
    return _reads_true(board, "mimo_locked" if clock_source == "mimo" else "ref_locked")


def unlocked(problem: str, clock_source: str | None) -> str:
    return (
        f"the radio {problem} on its {clock_source} reference; "
        "check the 10 MHz cable and its source, or radio.clock_source"
    )


def _reads_true(board: Any, sensor: str) -> bool:
    """A sensor that the device lacks can't object."""
    return sensor not in board.get_mboard_sensor_names(0) or bool(
        board.get_mboard_sensor(sensor, 0).to_bool()
    )
