"""Small tables, and the ways to save them."""

import io
import zipfile

import numpy as np
import openpyxl
import polars as pl
from scipy import sparse

HEADER = ["user", "item", "rating"]
ROWS = [["Zoë", "007", 4.5], ["Zoë", "7", 0], ["NA", "007", 3], ["bob", "null", -1.25]]
CELLS = {(row, col): value for row, col, value in ROWS}


def cells(reading):
    """A dataset as `{(row id, col id): value}`."""
    dataset, entries = reading.dataset, reading.dataset.entries
    triples = zip(entries.rows(), entries.cols, entries.values, strict=True)
    return {(dataset.row_ids[row], dataset.col_ids[col]): value for row, col, value in triples}


def brief(reading):
    """A dataset as `row/col=value ...`."""
    return " ".join(f"{row}/{col}={value:g}" for (row, col), value in cells(reading).items())


def delimited(rows=(HEADER, *ROWS), separator=",", end="\n", quote=""):
    return "".join(separator.join(f"{quote}{cell}{quote}" for cell in row) + end for row in rows)


def written(write):
    file = io.BytesIO()
    write(file)
    return file.getvalue()


def zipped(members):
    def write(file):
        with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, content in members.items():
                archive.writestr(name, content)

    return written(write)


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return written(book.save)


def parquet(columns):
    return written(pl.DataFrame(columns, strict=False).write_parquet)


def npz(matrix):
    return written(lambda file: sparse.save_npz(file, matrix))


def arrays(**named):
    return written(lambda file: np.savez_compressed(file, **named))
