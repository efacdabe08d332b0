"""A table as the usual tools write it. An export takes the matrix, and gives text or bytes."""

import io
import json

import numpy as np
import openpyxl
import pandas as pd
import scipy.io
import scipy.sparse


def lines(rows, between=","):
    return "".join(between.join(map(str, row)) + "\n" for row in rows)


def savetxt(array, **options):
    np.savetxt(text := io.StringIO(), array, **options)
    return text.getvalue()


def written(write):
    write(file := io.BytesIO())
    return file.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return written(book.save)


def lists(m, first=1):
    return [(np.flatnonzero(row) + first).tolist() for row in m]


def padded_frame(m):
    rows = lists(m)
    width = max(map(len, rows))
    return pd.DataFrame([[*row, *[None] * (width - len(row))] for row in rows])


def numbered(rows, name=lambda i: i):
    return [[name(i), *row] for i, row in enumerate(rows, 1)]


def heads(m, pattern="c{}"):
    return [pattern.format(i + 1) for i in range(m.shape[1])]


def frame(m, pattern="c{}", index="user"):
    return pd.DataFrame(m, pd.Index(range(1, len(m) + 1), name=index), heads(m, pattern))


def pairs(m):
    return pd.DataFrame(np.argwhere(m) + 1, columns=["user", "code"])


def matlab(m, between="; "):
    return "[" + between.join(" ".join(map(str, row)) for row in m) + "]"


def latex(rows):
    return " \\\\\n".join(" & ".join(map(str, row)) for row in rows)


def cells(m):
    array = np.empty(len(m), object)
    array[:] = [np.array(row, float) for row in lists(m)]
    return array


MATRICES = {
    "csv": lines,
    "semicolons under a title": lambda m: "Table 1, version 2;;\n\n" + lines(m, ";") + ";;;;;\n",
    "decimal commas": lambda m: lines([[f"{x},0" for x in row] for row in m], ";"),
    "excel hint": lambda m: "sep=;\n" + lines(m, ";"),
    "booleans": lambda m: lines(m.astype(bool), "\t").upper(),
    "blank for zero": lambda m: lines([[x or "" for x in row] for row in m]),
    "crosses": lambda m: lines([["user", *heads(m)], *numbered(np.where(m, "x", ""))]),
    "yes and no": lambda m: lines([heads(m), *np.where(m, "Yes", "No")], ";"),
    "savetxt": lambda m: savetxt(m, header="my table"),
    "savetxt with users": lambda m: savetxt(numbered(m), header=" ".join(["user", *heads(m)])),
    "numpy print": str,
    "numpy repr": lambda m: repr(m.astype(np.float32)),
    "numpy booleans": lambda m: repr(m.astype(bool)),
    "python script": lambda m: f"import numpy as np\nM = np.array({m.tolist()})  # mine\nprint(M)",
    "python, transposed": lambda m: f"np.array({m.T.tolist()}).T",
    "a list on each line": lambda m: "\n".join(map(str, m.tolist())),
    "mathematica": lambda m: str(m.tolist()).replace("[", "{").replace("]", "}"),
    "matlab literal": lambda m: f"% mine\nM = {matlab(m)};",
    "matlab script": lambda m: (
        f"clear all; clc\nk = 5;\nM = logical({matlab(m, ';' + chr(10))});\n"
    ),
    "matlab continued": lambda m: f"M = {matlab(m, '; ...' + chr(10))}",
    "matlab transposed": lambda m: f"M = {matlab(m.T)}';",
    "matlab transposed twice": lambda m: f"M = transpose({matlab(m)}.');",
    "matlab display": lambda m: ">> M\n\nM =\n\n" + savetxt(m, fmt="%6d", delimiter=""),
    "matlab ascii": lambda m: savetxt(m, fmt="   %.7e", delimiter=""),
    "octave": lambda m: f"# name: M\n# rows: {len(m)}\n" + savetxt(m, fmt=" %d", delimiter=""),
    "julia": lambda m: f"{len(m)}x{m.shape[1]} Matrix{{Int64}}:\n" + lines(m, "  "),
    "r print": lambda m: lines([["", *heads(m, "[,{}]")], *numbered(m, "[{},]".format)], " "),
    "r write.table": lambda m: lines([heads(m, '"V{}"'), *numbered(m, '"{}"'.format)], " "),
    "r write.csv": lambda m: lines([['""', *heads(m, '"V{}"')], *numbered(m, '"{}"'.format)]),
    "pandas": lambda m: pd.DataFrame(m).to_csv(),
    "pandas without index": lambda m: pd.DataFrame(m).to_csv(index=False),
    "pandas saved twice": lambda m: pd.read_csv(
        io.StringIO(frame(m, index=None).to_csv())
    ).to_csv(),
    "pandas print": lambda m: pd.DataFrame(m).to_string(show_dimensions=True),
    "pandas print, named": lambda m: frame(m).to_string(),
    "pandas print, named index": lambda m: frame(m, "{}").to_string(),
    "pandas print, spaced": lambda m: (
        frame(m, "code {}", None).rename("user {}".format).to_string()
    ),
    "pandas crosstab": lambda m: pd.crosstab(pairs(m).user, pairs(m).code).to_string(),
    "pandas crosstab csv": lambda m: pd.crosstab(pairs(m).user, pairs(m).code).to_csv(),
    "pandas json": lambda m: frame(m).to_json(),
    "pandas json split": lambda m: pd.DataFrame(m).to_json(orient="split"),
    "pandas json records": lambda m: frame(m).reset_index().to_json(orient="records"),
    "pandas json index": lambda m: frame(m).to_json(orient="index"),
    "pandas latex": lambda m: frame(m).to_latex(),
    "markdown": lambda m: lines(
        [["", "user", *heads(m), ""], ["", *["---:"] * (m.shape[1] + 1), ""]]
        + [["", *row, ""] for row in numbered(m)],
        "|",
    ),
    "headings": lambda m: frame(m, "C{}", "User").to_csv(),
    "numbered headings": lambda m: frame(m, "{}").to_csv(),
    "walsh numbers": lambda m: lines([["UE", *range(8, 8 + m.shape[1])], *numbered(m)]),
    "user last, with a margin and notes": lambda m: lines(
        [["", "note", *"abcdefghijklm"[: m.shape[1]], "user"]]
        + [["", "ok", *row, i] for i, row in enumerate(m, 1)]
    ),
    "columns reversed": lambda m: lines([heads(m)[::-1], *m[:, ::-1]]),
    "bare index": lambda m: lines(numbered(m)),
    "rntis": lambda m: lines([["C-RNTI", *heads(m)], *numbered(m, lambda i: 900 - 7 * i)]),
    "bare rntis": lambda m: lines(numbered(m, lambda i: hex(0x4600 + i))),
    "imsis": lambda m: lines([["IMSI", *heads(m)], *numbered(m, "00101000000{:04}".format)]),
    "bare imsis": lambda m: lines(numbered(m, lambda i: 262019876543210 - i)),
    "names": lambda m: lines([["name", *heads(m)], *numbered(m, lambda i: "ab" * i)]),
    "codes as rows": lambda m: frame(m.T, "user {}", "code").to_csv(),
    "codes as rows, numbered": lambda m: frame(m.T, "{}", "code\\user").to_csv(),
    "codes as rows, unlabelled": lambda m: lines([heads(m.T, "UE{}"), *m.T]),
    "pandas transposed": lambda m: frame(m).T.to_csv(),
    "json": lambda m: json.dumps(m.tolist(), indent=2),
    "json under a key": lambda m: json.dumps({"n": len(m), "matrix": m.astype(bool).tolist()}),
    "pmatrix": lambda m: f"$M = \\begin{{pmatrix}}\n{latex(m)}\n\\end{{pmatrix}}$",
    "latex transposed": lambda m: f"\\begin{{bmatrix}}{latex(m.T)}\\end{{bmatrix}}^\\top",
    "latex array": lambda m: (
        f"\\begin{{array}}{{c|cc}}\\hline {latex(m)}\\\\ \\hline\\end{{array}}"
    ),
    "npy": lambda m: written(lambda f: np.save(f, m.astype(bool))),
    "npz": lambda m: written(lambda f: np.savez_compressed(f, table=m)),
    "sparse npz": lambda m: written(lambda f: scipy.sparse.save_npz(f, scipy.sparse.csr_array(m))),
    "mat": lambda m: written(lambda f: scipy.io.savemat(f, {"k": 5, "M": m}, do_compression=True)),
    "sparse mat": lambda m: written(
        lambda f: scipy.io.savemat(f, {"M": scipy.sparse.csc_array(m * 1.0)})
    ),
    "matrix market": lambda m: written(lambda f: scipy.io.mmwrite(f, scipy.sparse.coo_array(m))),
    "dense matrix market": lambda m: written(lambda f: scipy.io.mmwrite(f, m)),
    "xlsx": lambda m: written(lambda f: pd.DataFrame(m).to_excel(f)),
    "xlsx with a title and a margin": lambda m: workbook(
        mine=[["My table"], [], *([None, *row] for row in m.tolist())]
    ),
    "xlsx with headings": lambda m: written(lambda f: frame(m).to_excel(f, startrow=2, startcol=1)),
}
LISTS = {
    "lists": lambda m: lines(lists(m)),
    "python lists": lambda m: str(lists(m)),
    "python tuples": lambda m: str(list(map(tuple, lists(m)))),
    "python dict": lambda m: str(dict(enumerate(lists(m), 1))),
    "json by user": lambda m: json.dumps(dict(enumerate(lists(m), 1))),
    "padded with zeros": lambda m: lines([*row, *[0] * 20][: m.shape[1] + 2] for row in lists(m)),
    "from zero": lambda m: lines(lists(m, 0), " "),
    "in a cell, shuffled": lambda m: (
        "user,codes\n"
        + lines([(i, '"' + ",".join(map(str, row)) + '"') for i, *row in numbered(lists(m))][::-1])
    ),
    "labelled": lambda m: lines(numbered(lists(m), "user{}:".format), " "),
    "labelled, with commas": lambda m: "".join(
        f"User {i}: {str(r)[1:-1]}\n" for i, r in enumerate(lists(m), 1)
    ),
    "after rntis": lambda m: lines(numbered(lists(m), lambda i: 17920 + i)),
    "pandas lists": lambda m: padded_frame(m).to_csv(),
    "pandas lists printed": lambda m: padded_frame(m).to_string(),
    "pandas column of lists": lambda m: pd.DataFrame(
        {"user": range(len(m)), "codes": lists(m)}
    ).to_csv(),
    "pandas column printed": lambda m: pd.DataFrame({"codes": lists(m)}).to_string(),
    "matlab cells": lambda m: "T = {" + ", ".join(matlab([row]) for row in lists(m)) + "};",
    "mat cells": lambda m: written(lambda f: scipy.io.savemat(f, {"T": cells(m)})),
    "users of codes": lambda m: "code,users\n" + lines(numbered(lists(m.T))),
    "pairs": lambda m: pairs(m).to_csv(index=False),
    "pairs with an index": lambda m: pairs(m).to_csv(),
    "pairs printed": lambda m: pairs(m).to_string(),
    "pairs, code first": lambda m: (
        pairs(m)[["code", "user"]].sample(frac=1, random_state=1).to_csv(index=False)
    ),
    "pairs under a comment": lambda m: savetxt(pairs(m)[["code", "user"]], header="code user"),
    "pairs of rntis": lambda m: "rnti;walsh\n" + lines(np.argwhere(m) + np.array([17921, 1]), ";"),
    "bare pairs": lambda m: lines(np.argwhere(m) + 1),
    "argwhere": lambda m: str(np.argwhere(m)),
    "triples": lambda m: lines([*pair, 1] for pair in np.argwhere(m.T)[:, ::-1] + 1),
    "melted": lambda m: (
        frame(m, "{}").reset_index().melt("user", var_name="code").to_csv(index=False)
    ),
}
