"""No cover: the control in which Willie must win, unless his own noise hides Alice."""

from covertlab.models.covers.weakest import Weakest
from covertlab.theory import laws


class NoCover(Weakest):
    fixed_count = 0
    is_weakest = False
    looks_at_gains = False
    broadcasts_limit = False

    def total_power(self) -> laws.Law:
        return laws.constant(0.0)
