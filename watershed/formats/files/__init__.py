"""Reads any table or vector layer that a user saves. Start at `containers.open_layers`."""
