"""One small network, saved in each of the ways that people save tables."""

import openpyxl

NETWORK = [
    ["id", "toid", "name", "load"],
    ["0101", "101", "Rivière Noire", "1.5"],
    ["101", "7", "Mühlbach", "1234.25"],
    ["7", "", "Elk", "0.125"],
]


def _text(
    separator=",",
    *,
    encoding="utf-8",
    end="\n",
    above=(),
    below=(),
    between=(),
    cell=str,
    decimal=".",
):
    def write(folder):
        rows = [[cell(c.replace(".", decimal)) for c in row] for row in NETWORK]
        lines = [line for row in rows for line in (separator.join(row), *between)]
        (folder / "a.csv").write_bytes(end.join([*above, *lines, *below]).encode(encoding))
        return folder / "a.csv"

    return write


def _workbook(folder):
    book = openpyxl.Workbook()
    book.active.append(["Reaches, 2024"])
    book.active.append([])
    for row in NETWORK:
        numbers = [float(c) if c[:1].isdigit() and c != "0101" else c for c in row]
        book.active.append([None, *numbers])
    book.save(folder / "a.xlsx")
    return folder / "a.xlsx"


TABLE_FORMS = {
    "clean": _text(),
    "byte-order mark": _text(encoding="utf-8-sig", end="\r\n"),
    "UTF-16": _text("\t", encoding="utf-16", end="\r\n"),
    "UTF-16 with no mark": _text(encoding="utf-16-be"),
    "Windows-1252": _text(encoding="cp1252"),
    "old Mac line ends": _text(end="\r"),
    "decimal commas": _text(";", decimal=","),
    "quoted decimal commas": _text(decimal=",", cell=lambda cell: f'"{cell}"'),
    "a row of totals": _text(below=["Total,108,,1235.875"]),
    "pasted from Markdown": _text(above=["```csv"], below=["```"]),
    "sep= line": _text("|", above=["sep=|"]),
    "title": _text(above=["Reaches of the Elk, 2024", "", "Source: survey,,,"]),
    "empty rows": _text(between=["", ",,,", "  "]),
    "stray spaces": _text(cell=lambda cell: f" {cell}\u00a0"),
    "everything": _text(";", encoding="cp1252", above=["Flüsse;;;"], between=[";;;"], decimal=","),
    "workbook": _workbook,
}
