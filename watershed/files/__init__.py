"""Reads any table or vector layer that a user saves. Start at `containers.open_layers`.

Nothing is imported here, so that `watershed.files.ids` stays cheap to import.
"""
