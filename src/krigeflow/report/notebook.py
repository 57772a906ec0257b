"""An analysis as a notebook shows it."""

from collections.abc import Sequence
from html import escape

import pandas as pd

COLUMNS = ["candidate", "selected", "rmse", "mae", "crps", "coverage95"]


def summary_html(findings: Sequence[str], warnings: Sequence[str], selection: pd.DataFrame) -> str:
    parts = [f"<p>{escape(finding)}</p>" for finding in findings]
    if warnings:
        items = "".join(f"<li>{escape(warning)}</li>" for warning in warnings)
        parts.append(f"<p><b>Warnings</b></p><ul>{items}</ul>")
    table = selection[COLUMNS].to_html(index=False, na_rep="", float_format="{:.4g}".format)
    return f"<div>{''.join(parts)}{table}</div>"
