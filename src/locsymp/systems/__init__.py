"""Systems of equations, and the data sampled from them."""

from locsymp.systems.build import build_system
from locsymp.systems.sampling import sample
from locsymp.systems.system import System

__all__ = ["System", "build_system", "sample"]
