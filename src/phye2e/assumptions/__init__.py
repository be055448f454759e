"""What the user knows of a law: signs, directions, symmetries, values and inputs."""

from phye2e.assumptions.collection import Assumptions
from phye2e.assumptions.domain import Domain
from phye2e.assumptions.reading import read_statements
from phye2e.assumptions.statements import Affine, Change, Statement

__all__ = ["Affine", "Assumptions", "Change", "Domain", "Statement", "read_statements"]
