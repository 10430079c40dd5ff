"""The table in which `score` and `fit` show their figures."""

from collections.abc import Mapping

import pandas as pd

from ..analysis.price_score import PriceFigures
from ..analysis.table import Table


def figure_table(title: str, label: str, rows: Mapping[str, PriceFigures], note: str = "") -> Table:
    frame = pd.DataFrame([{label: name, **row._asdict()} for name, row in rows.items()])
    return Table(title, frame, digits=2, note=note)
