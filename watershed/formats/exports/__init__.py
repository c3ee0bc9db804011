"""Files out: features of any geometry type, streamed into the formats that users ask for."""
