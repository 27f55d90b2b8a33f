"""The paper's closed forms (`paper`) and the exact results (`ExactModel`), for a `Link`."""

from covertlab.theory import paper
from covertlab.theory.given_laws import CoverTheory
from covertlab.theory.link import Link
from covertlab.theory.models import ExactModel

__all__ = ["CoverTheory", "ExactModel", "Link", "paper"]
