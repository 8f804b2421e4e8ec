"""Renders a known table as a publisher might lay it out."""

import csv
from dataclasses import dataclass

import numpy as np
import xlsxwriter
from xlsxwriter.utility import xl_col_to_name

WORDS = ["Grain", "Timber", "Fishing", "Mining", "Textiles", "Paper", "Metals", "Power", "Building"]
WORDS += ["Retail", "Freight", "Lodging", "Banking", "Housing", "Schools", "Clinics", "Theatres"]
TOTALS = ["Total", "Jumlah", "Ogółem", "Toplam", "All items"]


@dataclass
class Rendered:
    rows: list
    merges: list
    cells: dict
    options: dict
    style: dict

    def save(self, path):
        if path.suffix == ".csv":
            with path.open("w", encoding="utf-8", newline="") as file:
                csv.writer(file).writerows(self.rows)
            return path
        with xlsxwriter.Workbook(path) as book:
            sheet = book.add_worksheet("Table")
            for area in self.merges:
                sheet.merge_range(*area, "")
            for i, row in enumerate(self.rows):
                for j, cell in enumerate(row):
                    if cell != "":
                        (sheet.write_string if isinstance(cell, str) else sheet.write)(i, j, cell)
        return path


def side(rng, count, prefix, form):
    """Each line's label, and the cells of its margin with the place of the label among them."""
    names = [f"{word} {('products', 'works')[prefix == 'A']}" for word in rng.permutation(WORDS)]
    names = names[:count]
    numbers = sorted(rng.choice(np.arange(101, 999), count, replace=False).tolist())
    codes = [f"{prefix}{number}" for number in numbers]
    if form == "names":
        return names, [names], 0
    if form == "codes":
        return codes, [codes], 0
    if form == "one cell":
        return codes, [[f"{code}\n{name}" for code, name in zip(codes, names, strict=True)]], 0
    if form == "numbers and names":
        return list(map(str, numbers)), [numbers, names], 0
    if form == "names over codes":
        return codes, [names, codes], 1
    return codes, [codes, names], 0


def with_totals(rng, values, style, key):
    """The lines in order: each a line of the table, or the lines that a total adds up."""
    count = len(values)
    lines = list(range(count))
    if style[f"{key} subtotal"] and count > 5:
        cut = int(rng.integers(2, count - 2))
        lines.insert(cut, list(range(cut)))
    if style[f"{key} total"]:
        lines.insert(0 if style[f"{key} total"] == "first" else len(lines), list(range(count)))
    return lines


def rendered(seed):
    rng = np.random.default_rng(seed)

    def pick(*options):
        return options[rng.integers(len(options))]

    forms = ("names", "codes", "one cell", "numbers and names", "codes and names")
    style = {
        "rows": pick(*forms),
        "columns": pick(*forms, "names over codes"),
        **{f"{key} total": pick("", "first", "last") for key in ("row", "column")},
        **{f"{key} subtotal": pick(False, False, True) for key in ("row", "column")},
        **{key: pick(False, True) for key in ("titles", "notes", "corner", "group", "gap")},
        **{key: pick(False, False, False, True) for key in ("year", "page", "units", "panel")},
        "word": pick(*TOTALS),
        "decimals": pick(0, 0, 1, 3),
        "zero": pick(0, "", "-"),
        "indent": pick(0, 0, 2),
    }
    height, width = rng.integers(4, 15, 2)
    exact = rng.lognormal(6.5, 1.2, (height, width)) * rng.choice(
        [0, 1, -0.2], (height, width), p=[0.15, 0.8, 0.05]
    )
    row_labels, stubs, stub = side(rng, height, "P", style["rows"])
    column_labels, heads, head = side(rng, width, "A", style["columns"])
    down, across = with_totals(rng, exact, style, "row"), with_totals(rng, exact.T, style, "column")

    def figure(i, j, factor=1):
        value = round(
            float(factor * exact[np.ix_(np.atleast_1d(i), np.atleast_1d(j))].sum()),
            style["decimals"],
        )
        return value or style["zero"]

    def margin(levels, line, count):
        if isinstance(line, int):
            return [level[line] for level in levels]
        word = style["word"] if len(line) == count else f"{style['word']} so far"
        return (
            [*[""] * (len(levels) - 1), word]
            if len(levels) > 1 and seed % 2
            else [word, *[""] * (len(levels) - 1)]
        )

    before = [""] * style["indent"]
    left = len(before) + style["year"] + len(stubs)
    headings = [
        [""] * left + list(level)
        for level in zip(*(margin(heads, j, width) for j in across), strict=True)
    ]
    if style["corner"]:
        headings[-1][len(before) : left] = [
            *["Year"] * style["year"],
            *["Product", "Description"][: len(stubs)],
        ]
    titles = [[*before, "Table 4. Supply of products, 2019"], [*before, "At current prices"], []]
    rows, merges = titles * style["titles"], []
    if style["group"]:
        merges.append((len(rows), left, len(rows), left + len(across) - 1))
        rows.append([""] * left + ["Output of industries"])
    options = {"headings": len(rows) + head + 1, "labels": xl_col_to_name(left - len(stubs) + stub)}
    rows += (
        headings + [[""] * left + ["million"] * len(across)] * style["units"] + [[]] * style["gap"]
    )

    def line(i, factor=1):
        return [
            *before,
            *[2019] * style["year"],
            *margin(stubs, i, height),
            *(figure(i, j, factor) for j in across),
        ]

    top = len(rows)
    for number, i in enumerate(down):
        rows += ([[], *headings] if style["page"] and number == len(down) // 2 else []) + [line(i)]
    options["range"] = (
        f"{xl_col_to_name(left)}{top + 1}:{xl_col_to_name(left + len(across) - 1)}{len(rows)}"
    )
    rows += [
        [],
        [*before, "Source: national accounts"],
        [*before, "(1) Provisional figures"],
    ] * style["notes"]
    if style["panel"]:
        rows += [
            [],
            [*before, "Table 5. The same at constant prices"],
            *headings,
            *(line(i, 0.9) for i in down),
        ]
    cells = {
        (row_labels[i], column_labels[j]): figure(int(i), int(j))
        for i, j in np.argwhere(exact.round(style["decimals"]))
    }
    return Rendered(rows, merges, cells, options, style)
