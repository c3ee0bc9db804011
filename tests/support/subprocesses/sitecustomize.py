"""Spares the processes that tests start from searching their imports for garbage, over and over."""

import atexit
import gc

gc.set_threshold(50_000)
atexit.register(gc.freeze)
