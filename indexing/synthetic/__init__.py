"""Seeded, realistic river networks of any size, for demonstrations, tests and benchmarks.

Land is a lattice of hexagonal cells. Water is routed over it and left to erode it, the streams are
cut into reaches, and each reach's cells are outlined. Jitter and warping then hide the lattice.
"""

from indexing.synthetic.land import Layout
from indexing.synthetic.network import SyntheticNetwork, generate_network

__all__ = ["Layout", "SyntheticNetwork", "generate_network"]
