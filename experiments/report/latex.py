"""The report's tables as LaTeX. Whatever a user named stays text."""

from ecorev_env.errors import printable
from experiments.report.tables import ReportTable

HEADING = r"% Written by ecorev. It needs \usepackage{booktabs}."

_ESCAPES = str.maketrans(
    {mark: f"\\{mark}" for mark in "#$%&_{}"}
    | {mark: f"{{{mark}}}" for mark in "[]*"}  # at the start of a row, they would be arguments of the `\\` before it
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "`": r"\textasciigrave{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "α": r"$\alpha$",
        "β": r"$\beta$",
        "γ": r"$\gamma$",
        "κ": r"$\kappa$",
        "−": "$-$",
    }
)


def tabular(table: ReportTable) -> str:
    """A `tabular` with names to the left and figures to the right, to be placed in a paper's own `table`."""
    rows = [
        [rf"\textbf{{{_text(cell)}}}" if (i, j) in table.bold else _text(cell) for j, cell in enumerate(row)]
        for i, row in enumerate(table.rows)
    ]
    header, *body = (" & ".join(row) + r" \\" for row in [list(map(_text, table.headers)), *rows])
    start = rf"\begin{{tabular}}{{l{'r' * (len(table.headers) - 1)}}}"
    return "\n".join([HEADING, start, r"\toprule", header, r"\midrule", *body, r"\bottomrule", r"\end{tabular}", ""])


def _text(cell: str) -> str:
    return printable(cell).translate(_ESCAPES).replace("--", "-{}-{}")  # two hyphens would be set as a dash
