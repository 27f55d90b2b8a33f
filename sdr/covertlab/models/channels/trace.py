"""Measured gains, played back."""

from pathlib import Path

import numpy as np

from covertlab.arrays import Array
from covertlab.models.channels.base import ChannelLaw, with_random_phases
from covertlab.models.setting import Setting
from covertlab.scenario.trace.reading import read_trace


class Trace(ChannelLaw):
    """Each link plays `trace_slots` gains in order from a random place, then takes another place.

    A link that kept its place for a whole run would make the results hang on the seed. The
    recording is played as a loop, so that every gain is as likely as any other.
    """

    def configure(self, setting: Setting) -> None:
        channel = setting.scenario.channel
        assert channel.trace_file is not None
        recording = read_trace(Path(channel.trace_file), channel.trace_unit, channel.trace_columns)
        recorded, self.notes = recording.gains, (recording.note,)
        scaled = recorded / np.sqrt(np.mean(np.abs(recorded) ** 2))
        self._gains = scaled.astype(np.complex64 if np.iscomplexobj(scaled) else np.float32)
        self._stretch = min(channel.trace_slots, len(recorded))
        self.memory_slots = self._stretch if self._stretch > 1 else 0

    def gains(self, shape: tuple[int, int], rng: np.random.Generator) -> Array:
        (slots, links), (length, columns) = shape, self._gains.shape
        stretch, along = np.divmod(np.arange(slots), self._stretch)
        starts, recordings = (
            rng.integers(0, n, (stretch[-1] + 1, links)) for n in (length, columns)
        )
        played = self._gains[(starts[stretch] + along[:, None]) % length, recordings[stretch]]
        # Each link is turned, or two that met the same stretch would be in phase.
        return np.asarray(
            played * with_random_phases(np.ones(starts.shape, np.float32), rng)[stretch]
        )
