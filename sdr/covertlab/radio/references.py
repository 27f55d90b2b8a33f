"""A radio's references: the 10 MHz that sets its rates, and the PPS that sets its time."""

from typing import Any

from covertlab.errors import CovertlabError, InputError
from covertlab.radio import uhd_blocks
from covertlab.scenario.stage_tables import RadioTable

_PPS = "PPS"
# A crystal that is steered once a second takes many seconds to lock.
_PPS_LOCK_SECONDS = 60.0
_DEAF_BESIDE_A_GPSDO = ("B200", "B210", "virtual radio")


def set_references(board: Any, kind: str, table: RadioTable, shared: bool) -> str | None:
    """Set the sources and wait for the lock. It returns the reference that the rates follow.

    `shared` makes `external` the default of both.
    """
    clock, time = table.clock_source, table.time_source
    # A B200mini, B205mini or B206mini has one socket. Given a PPS, it steers its crystal by that.
    one_socket = kind.lower().endswith("mini")
    if shared:
        time = time or "external"
        clock = clock or ("internal" if one_socket and time == "external" else "external")
    if one_socket and clock == time == "external":
        raise InputError(
            "this radio has one reference input, so radio.clock_source and radio.time_source "
            "can't both be external; on a node, give it the PPS and leave radio.clock_source out"
        )
    has_gpsdo = "gps_locked" in board.get_mboard_sensor_names(0)
    if clock == "external" and has_gpsdo and kind in _DEAF_BESIDE_A_GPSDO:
        raise InputError(
            "with a GPSDO fitted, this radio takes no external 10 MHz: remove the GPSDO, or set "
            "radio.clock_source and radio.time_source to gpsdo"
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
    followed = _PPS if one_socket and time == "external" else clock
    patience = _PPS_LOCK_SECONDS if followed == _PPS else uhd_blocks.LOCK_SECONDS
    if not uhd_blocks.comes_true(lambda: is_locked(board, followed), patience):
        raise CovertlabError(unlocked("has no lock", followed))
    # ref_locked says only that the radio follows its GPSDO, which runs free until it has a fix.
    if "gpsdo" in (clock, time) and not uhd_blocks.comes_true(
        lambda: _reads_true(board, "gps_locked"), uhd_blocks.LOCK_SECONDS
    ):
        raise CovertlabError(
            "the radio's GPSDO has no GPS lock; give its antenna a view of the sky, and wait "
            "some minutes"
        )
    return followed


def is_locked(board: Any, clock_source: str | None) -> bool:
    if clock_source in (None, "", "internal"):
        return True
    return _reads_true(board, "mimo_locked" if clock_source == "mimo" else "ref_locked")


def unlocked(problem: str, clock_source: str | None) -> str:
    cable, key = ("PPS", "time") if clock_source == _PPS else ("10 MHz", "clock")
    return (
        f"the radio {problem} on its {clock_source} reference; "
        f"check the {cable} cable and its source, or radio.{key}_source"
    )


def _reads_true(board: Any, sensor: str) -> bool:
    """A sensor that the device lacks can't object."""
    return sensor not in board.get_mboard_sensor_names(0) or bool(
        board.get_mboard_sensor(sensor, 0).to_bool()
    )
