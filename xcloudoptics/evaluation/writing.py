"""Writes text safely: whole or not at all, and in CSV so that a spreadsheet keeps it as text."""

import csv
import re
import uuid
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import pandas as pd

from xcloudoptics.errors import InputError
from xcloudoptics.files.saving import check_target

# What a spreadsheet would run as a formula, or turn into a number, a date or a truth value.
_NOT_TEXT = re.compile(
    r"\s*[=+\-@\uff1d\uff0b\uff0d\uff20]|[\t\r\n]|[\d.][\d\s.,:/e%+-]*$|(true|false)$", re.I
)


def require_plots() -> None:
    if missing := [name for name in ("matplotlib", "jinja2") if find_spec(name) is None]:
        raise InputError(
            f"Plots and the report need {' and '.join(missing)}. Install with: pip install "
            '"xcloudoptics[plots]" (from a clone: pip install ".[plots]").'
        )


def as_csv(table: pd.DataFrame) -> str:
    return str(
        table.map(_inert).to_csv(index=False, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    )


def _inert(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and _NOT_TEXT.match(cell) else cell


def write_text(text: str, target: Path, *, overwrite: bool) -> None:
    partial = target.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        partial.write_text(text, encoding="utf-8", errors="replace", newline="")
        check_target(target, (), overwrite=overwrite)
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)
