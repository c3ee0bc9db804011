"""The smallest of networks: a row of squares, each draining into the next."""

import json


def write_chain(path, length, *, value=1):
    """Write reaches 1 > 2 > … > `length` as GeoJSON, each with the attribute `value`."""
    features = []
    for number in range(1, length + 1):
        west, east = number / 100, (number + 1) / 100
        ring = [[west, 45], [east, 45], [east, 45.01], [west, 45.01], [west, 45]]
        features.append(
            {
                "type": "Feature",
                "properties": {"id": number, "toid": (number + 1) % (length + 1), "value": value},
                "geometry": {"type": "Polygon", "coordinates": [ring]},
            }
        )
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path
