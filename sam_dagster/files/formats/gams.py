"""GAMS text: sets and a parameter, ready for $include."""

from collections import Counter
from collections.abc import Iterable, Sequence

from sam_dagster.model.accounts import KINDS, Accounts
from sam_dagster.model.errors import InputError
from sam_dagster.model.matrix import Matrix

_LONGEST_LABEL = 63


def check_labels(labels: Sequence[str]) -> None:
    """Refuse labels that GAMS would merge, cut, or read as something other than text."""
    folded = Counter(label.casefold() for label in labels)
    for label in labels:
        faults = {
            f"is longer than {_LONGEST_LABEL} bytes": len(label.encode()) > _LONGEST_LABEL,
            "differs from another only in letter case": folded[label.casefold()] > 1,
            "has both kinds of quotation mark": "'" in label and '"' in label,
            "has two % signs, which GAMS would expand": label.count("%") > 1,
            "has a control character": not label.isprintable(),
        }
        for fault in (fault for fault, present in faults.items() if present):
            raise InputError(f"GAMS cannot take the label {label!r}: it {fault}. Rename it.")


def quoted(label: str) -> str:
    return f'"{label}"' if "'" in label else f"'{label}'"


def listed(heading: str, lines: Iterable[str]) -> str:
    return "\n".join([f"{heading} /", *(f"  {line}" for line in lines), "/;", ""])


def gams_text(matrix: Matrix, accounts: Accounts | None) -> str:
    check_labels(matrix.as_sam().rows)
    parts = ["$onEmpty", "$offDigit", listed("Set ac 'accounts'", map(quoted, matrix.rows))]
    for kind in KINDS if accounts else ():
        assert accounts is not None
        if members := accounts.named(accounts.of_kind(kind)):
            parts.append(listed(f"Set ac_{kind}(ac)", map(quoted, members)))
    cells = matrix.long().to_numpy().tolist()
    lines = (f"{quoted(row)}.{quoted(column)} {value!r}" for row, column, value in cells)
    parts.append(listed("Parameter SAM(ac,ac) 'rows receive, columns pay'", lines))
    return "\n".join(parts)
