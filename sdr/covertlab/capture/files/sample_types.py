"""How samples lie in a file, under SigMF's names, and their conversion to complex64."""

import re
from dataclasses import dataclass

import numpy as np

from covertlab.arrays import Array, Complexes

# What other programs call the same layouts, in flags and in extensions. URH counts the bits
# of I and Q together.
_ALIASES = {
    **dict.fromkeys(("fc32", "cfile", "complex", "complex64"), "cf32"),
    **dict.fromkeys(("fc64", "complex128"), "cf64"),
    **dict.fromkeys(("cs16", "sc16", "complex32s"), "ci16"),
    **dict.fromkeys(("cs8", "sc8", "complex16s"), "ci8"),
    **dict.fromkeys(("cs32", "sc32"), "ci32"),
    "complex16u": "cu8",
    "complex32u": "cu16",
}
_NAME = re.compile(r"([cr])(f32|f64|i32|i16|u32|u16|i8|u8)(?:_(le|be))?")


@dataclass(frozen=True)
class SampleType:
    """`kind` is f, i or u, and `width` the bytes in one number; a complex sample has two.

    `bits` is given only where the numbers use fewer than their bytes hold.
    """

    is_complex: bool
    kind: str
    width: int
    big_endian: bool = False
    bits: int | None = None

    @classmethod
    def named(cls, name: str) -> "SampleType":
        """With no byte order in the name, it is little-endian."""
        word = name.strip().lower().replace("-", "_")
        if not (found := _NAME.fullmatch(_ALIASES.get(word, word))):
            raise ValueError(
                "is not a sample format; the usual ones are cf32, cf64, ci16, ci8 and cu8"
            )
        width = int(found[2][1:]) // 8
        return cls(found[1] == "c", found[2][0], width, found[3] == "be" and width > 1)

    @property
    def name(self) -> str:
        order = "" if self.width == 1 else "_be" if self.big_endian else "_le"
        bits = f"{self.bits}in{8 * self.width}" if self.bits else 8 * self.width
        return f"{'c' if self.is_complex else 'r'}{self.kind}{bits}{order}"

    @property
    def in_sigmf(self) -> bool:
        return _NAME.fullmatch(self.name) is not None

    @property
    def size(self) -> int:
        return self.width * (1 + self.is_complex)

    def numbers(self, data: bytes) -> Array:
        """The numbers as they are stored, except that 24 bits are widened to 32."""
        if self.width == 3:
            wide = np.zeros((len(data) // 3, 4), np.uint8)
            wide[:, 1:] = np.frombuffer(data, np.uint8, 3 * len(wide)).reshape(-1, 3)
            return wide.view("<i4")[:, 0]
        dtype = f"{'>' if self.big_endian else '<'}{self.kind}{self.width}"
        return np.frombuffer(data, dtype, len(data) // self.width)

    def decode(self, data: bytes, channels: int = 1, channel: int = 0) -> Complexes:
        """One channel of whole samples as complex64, with integers scaled to ±1."""
        numbers = self.numbers(data).reshape(-1, channels, 1 + self.is_complex)[:, channel]
        if self.kind == "f":
            with np.errstate(over="ignore", invalid="ignore"):
                parts = np.ascontiguousarray(numbers, np.float32)
        else:
            full_scale = 2.0 ** ((self.bits or 8 * numbers.itemsize) - 1)
            # Unsigned numbers lie evenly about the middle of their range: 127.5 for a byte.
            middle = full_scale - 0.5 if self.kind == "u" else 0
            centred = np.subtract(numbers, middle, dtype="f8" if self.width == 4 else "f4")
            centred *= 1 / full_scale
            parts = np.ascontiguousarray(centred, np.float32)
        return (parts.view(np.complex64) if self.is_complex else parts.astype(np.complex64))[:, 0]
