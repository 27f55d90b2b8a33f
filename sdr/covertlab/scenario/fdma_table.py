"""The wideband uplink's options."""

from typing import TYPE_CHECKING, Annotated

from pydantic import Field

from covertlab.errors import InputError
from covertlab.scenario.core_tables import Level
from covertlab.scenario.quantities import Count, Flag
from covertlab.scenario.table import Table

if TYPE_CHECKING:
    from covertlab.scenario.model import Scenario

MAX_NEIGHBOURS = 256
# A slot outlasts the filters' delay, so one more slot always flushes it.
MIN_SAMPLES = 16
MAX_BAND_SAMPLES = 1 << 19
# The filters' errors are 100 dB down, so at this ratio they stay far below the noise.
MAX_SNR = 1e6


class FdmaTable(Table):
    enabled: Flag = False
    neighbours: Annotated[Count, Field(ge=1, le=MAX_NEIGHBOURS)] | None = None
    user_power: Level | None = None

    def users_on_air(self, scenario: "Scenario") -> int:
        """How many users, counted from the first, send in bands of their own."""
        return self.neighbours or scenario.link.users

    def own_power(self, scenario: "Scenario") -> float:
        """What each of them sends there."""
        return self.user_power or scenario.link.max_power

    def check(self, scenario: "Scenario") -> None:
        if not self.enabled:
            for key in ("neighbours", "user_power"):
                if getattr(self, key) is not None:
                    raise InputError(f"fdma.{key} needs fdma.enabled = true")
            return
        if scenario.radio.enabled:
            raise InputError("fdma can't go with a radio, which carries Alice's band alone")
        if scenario.willie.antennas > 1:
            raise InputError(f"fdma takes willie.antennas = 1, not {scenario.willie.antennas}")
        self._check_sizes(scenario)
        self._check_levels(scenario)

    def _check_sizes(self, scenario: "Scenario") -> None:
        users, samples = scenario.link.users, scenario.run.samples
        on_air = self.users_on_air(scenario)
        if on_air > users:
            raise InputError(f"fdma.neighbours = {on_air} is above link.users = {users}")
        if on_air > MAX_NEIGHBOURS:
            raise InputError(
                f"fdma puts at most {MAX_NEIGHBOURS} users' bands on air, not link.users = "
                f"{users}; choose how many with fdma.neighbours, as in --set fdma.neighbours=8"
            )
        most = MAX_BAND_SAMPLES // (on_air + 1)
        if not MIN_SAMPLES <= samples <= most:
            raise InputError(
                f"fdma with {on_air + 1} bands takes run.samples from {MIN_SAMPLES} to {most}, "
                f"not {samples}"
            )

    def _check_levels(self, scenario: "Scenario") -> None:
        link, channel, power = scenario.link, scenario.channel, self.own_power(scenario)
        ratios = {
            "a user's signal at Bob": power * max(channel.gain_bob) / link.noise_bob,
            "a user's signal at Willie": power * max(channel.gain_willie) / link.noise_willie,
            "link.max_power at Bob": link.max_power * channel.alice_gain_bob / link.noise_bob,
        }
        for signal, ratio in ratios.items():
            if ratio > MAX_SNR * (1 + 1e-9):
                raise InputError(
                    f"{signal} is {ratio:g} times the noise; fdma takes at most {MAX_SNR:g}, "
                    "which keeps the filters' leakage far below the noise"
                )
