"""A small valley with sites, for the tests of traces."""

import csv

import shapely

from tests.support.networks import Sample, km, square


def line(*places):
    return shapely.LineString([km(*place) for place in places])


def valley(names="ABCT"):
    """A>B>C run east along y = 0.5 km, and T joins C from the north. Each is stated to be 1 km."""
    a, b, c, t = names
    return Sample(
        {a: [b], b: [c], c: [], t: [c]},
        {a: square(0, 0), b: square(1, 0), c: square(2, 0), t: square(2, 1)},
        {
            a: line((0, 0.5), (1, 0.5)),
            b: line((1, 0.5), (2, 0.5)),
            c: line((2, 0.5), (3, 0.5)),
            t: line((2.5, 1.5), (2, 0.5)),
        },
        {"length_km": dict.fromkeys(names, 1), "rain": {a: 1, b: 2, c: 4, t: 8}},
    )


def write_table(path, *rows):
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows(rows)
    return path
