"""Telling when bytes plainly aren't samples of the stated format.

Each test needs strong evidence, since real signals can be clipped, quiet or oddly scaled.
"""

import re

import numpy as np

from covertlab.arrays import Flags, Ints, Reals
from covertlab.capture.files.sample_types import SampleType
from covertlab.capture.files.sdriq import is_sdriq

HEAD_BYTES = 1 << 16
_LEAST_BYTES = 256


class Content:
    """The containers that can be read, as `foreign_content` names them."""

    WAV, NPY, MAT = "a WAV file", "a .npy file", "a MATLAB file"
    SDRIQ, META_SINK = "an SDRangel .sdriq file", "a GNU Radio File Meta Sink file"


# Three of a header's keys are enough, so that a damaged one is still known for what it is.
_META_SINK_KEYS = re.compile(
    rb"\x02\0[\x04-\x07](version|rx_rate|rx_time|size|type|cplx|strt|bytes)"
)
_SIGNATURES = {
    rb"(RIFF|RF64|BW64)....WAVE": Content.WAV,
    rb"\x93NUMPY": Content.NPY,
    rb"\x1f\x8b\x08[\x00-\x1f]....[\x00\x02\x04][\x00\x03\x0b\xff]": "a gzip file",
    rb"\xfd7zXZ\x00": "an xz file",
    rb"PK\x03\x04": "a zip file",
    rb".{257}ustar": "a tar archive",
    rb"\x89PNG\r\n": "a picture",
    rb"\xff\xd8\xff...(JFIF|Exif)": "a picture",
    rb"%PDF-": "a PDF file",
    rb"\x7fELF[\x01\x02]": "a program",
    rb"MATLAB \d": Content.MAT,
    rb"\x89HDF\r\n": "an HDF5 file",
    rb"fLaC\x00|OggS\x00|ID3[\x02-\x04]\x00": "compressed audio",
}


def foreign_content(head: bytes) -> str | None:
    """What the file is, if its first bytes show it to be something other than bare samples."""
    for signature, kind in _SIGNATURES.items():
        if re.match(signature, head, re.S):
            return kind
    if is_sdriq(head):
        return Content.SDRIQ
    if len(_META_SINK_KEYS.findall(head[:149])) >= 3:
        return Content.META_SINK
    for encoding in (
        ("utf-8-sig", "utf-16") if head[:2] in (b"\xff\xfe", b"\xfe\xff") else ("utf-8-sig",)
    ):
        text = head[:4096].decode(encoding, "replace")
        plain = len(re.findall(r"[ -~\t\r\n]", text))
        if len(text) >= 8 and plain >= 0.97 * len(text) and re.search(r"[ ,\n]", text):
            return "text"
    return None


def mismatch(head: bytes, stated: SampleType, sign_only: bool = False) -> str | None:
    """Why these bytes can't be of the stated type, if that is plain."""
    head = head[: len(head) // 16 * 16]
    # Silence says nothing about the format.
    blocks = np.frombuffer(head, np.uint8).reshape(-1, 16)
    head = blocks[blocks.any(axis=1)].tobytes()
    if len(head) < _LEAST_BYTES:
        return None
    with np.errstate(all="ignore"):
        if sign_only:
            return _wrong_sign(head, stated)
        if stated.kind == "f":
            return _not_floats(head, stated)
        for width in (4, 8):
            if _are_floats(head, width) and stated.width <= 2:
                return f"they look like floats (cf{8 * width})"
        return _wrong_sign(head, stated) or _wrong_width(head, stated)


def _ordinary(values: Reals) -> Flags:
    return np.asarray((np.abs(values) > 1e-12) & (np.abs(values) < 1e9))


def _not_floats(head: bytes, stated: SampleType) -> str | None:
    values = np.abs(stated.numbers(head))
    huge = np.mean(np.isfinite(values) & (values > 1e18))
    tiny = np.mean((values > 0) & (values < 1e-30))
    if huge > 0.005 or (tiny > 0.1 and np.mean(values > 1e-30) < 0.1):
        if stated.width == 4 and _are_floats(head, 8):
            return "they look like cf64"
        return "as floats they have absurd sizes; they may be integers (ci16, ci8 or cu8)"
    if stated.width == 8 and not stated.big_endian and _are_floats(head, 4):
        return "they look like cf32"
    return None


def _are_floats(head: bytes, width: int) -> bool:
    values = np.frombuffer(head, f"<f{width}")
    values = values[values != 0]
    if np.unique(values).size < 32 or _ordinary(values).mean() < 0.995:
        return False
    # Doubles that hold small whole numbers have every other word empty.
    if not np.frombuffer(head, "<u4")[::2].any():
        return width == 8
    # Strong integers can pass for a float, but not for the even spread of its mantissa.
    words = values.view(f"<i{width}")
    digit = words >> (12 if width == 4 else 36) & 15
    spread = np.bincount(digit, minlength=16).min() > words.size / 64
    return bool(spread or (width == 4 and not (words & 255).any()))


def _wrong_sign(head: bytes, stated: SampleType) -> str | None:
    """The wrong signedness moves the signal's middle to both ends of the range."""
    real = SampleType(False, stated.kind, stated.width, stated.big_endian)
    values = real.decode(head).real
    size = np.abs(values)
    at_ends = size > 1 - 1.5 * max(2.0 ** (1 - 8 * stated.width), 1e-6)
    near_ends = np.mean((size > 0.75) & ~at_ends)
    # Clipping piles samples on the very last values, not on those beside them.
    piled = np.mean(at_ends) > 5 * np.mean((size > 0.95) & ~at_ends)
    clipped = piled and np.mean(size < 0.9) > 0.01
    if (
        np.unique(values).size > 2
        and not clipped
        and min(np.mean(values > 0.75), np.mean(values < -0.75)) > 0.1
        and np.mean(size > 0.75) > 0.6
        and np.mean(size > 0.95) > 0.1
        and np.mean(size < 0.25) < 0.2 * near_ends
    ):
        other = "ci8 or ci16" if stated.kind == "u" else "cu8"
        return f"they crowd both ends of the range, as {other} does when it is read so"
    return None


def _wrong_width(head: bytes, stated: SampleType) -> str | None:
    """A 16-bit number's low byte is spread evenly, and its high byte is not."""
    first, second = np.frombuffer(head, np.int8).reshape(-1, 2).T
    if np.unique(np.frombuffer(head, "<i2")).size < 16 or not stated.is_complex:
        return None
    if stated.width == 1 and _low_then_high(first, second):
        return "every other byte looks like the top of a 16-bit number (ci16)"
    if (stated.kind, stated.width) != ("i", 2):
        return None
    low, high = (second, first) if stated.big_endian else (first, second)
    if _low_then_high(high, low):
        return "their bytes look swapped (ci16_le for ci16_be, or the reverse)"
    alike = 0.8 < low.std() / high.std() < 1.25 and abs(low.mean() - high.mean()) < low.std() / 2
    if alike and low.std() < 45 and np.unique(low).size >= 8:
        return "both bytes of each number look alike, as in ci8"
    return None


def _low_then_high(low: Ints, high: Ints) -> bool:
    if high.min() >= 0 or high.max() < 0:
        return False
    if np.mean(high == low >> 7) > 0.99:
        return True
    even = np.bincount(low.view(np.uint8) >> 5, minlength=8).min() > low.size / 16
    return bool(low.size >= 512 and even and high.std() < low.std() / 2.5)
