"""Hides pandas from the processes that tests start.

Only the NLDI's clients bring it, yet pyarrow and pyogrio import it wherever they find it.
"""

raise ModuleNotFoundError("No module named 'pandas'", name="pandas")
