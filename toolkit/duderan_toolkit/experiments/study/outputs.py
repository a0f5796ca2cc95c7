"""Writing a study's folder."""

import csv
import io
from collections.abc import Sequence
from pathlib import Path

from duderan_toolkit.experiments.study import latex
from duderan_toolkit.experiments.study.design import RUN_TIME, Row
from duderan_toolkit.experiments.study.figures import draw_figures
from duderan_toolkit.experiments.study.results import Results
from duderan_toolkit.experiments.study.statistics import Estimates
from duderan_toolkit.writing import write_whole


def write(folder: Path, results: Results) -> int:
    """Returns the count of figures. Run times have a file of their own, so that the other CSV files repeat exactly."""
    column = results.design.axis.column
    summary = _listed(results.estimates, column)
    differences = _listed(results.differences, column, baseline=results.presentation.baseline)
    tables = {
        "drops.csv": [{name: value for name, value in row.items() if name != RUN_TIME} for row in results.rows],
        "summary.csv": [row for row in summary if row["measure"] != RUN_TIME],
        "differences.csv": [row for row in differences if row["measure"] != RUN_TIME],
        "run_times.csv": [row for row in summary if row["measure"] == RUN_TIME],
        "task_latency.csv": [
            {column: value, "scheme": scheme, "latency_s": latency_s, "share_slower": share}
            for (value, scheme), curve in results.distributions.items()
            for latency_s, share in zip(*(part.tolist() for part in curve), strict=True)
        ],
    }
    for name, table in tables.items():
        if table:
            write_whole(folder / name, _as_csv(table).encode())
        else:
            (folder / name).unlink(missing_ok=True)  # an earlier run's would be taken for this one's
    write_whole(folder / "table.tex", latex.table(results).encode())
    return draw_figures(folder, results)


def _listed(estimates: Estimates, column: str, **about: str) -> list[Row]:
    return [
        {column: value, "scheme": scheme, **about, "measure": measure, "statistic": statistic, **estimate._asdict()}
        for (value, scheme, measure, statistic), estimate in estimates.items()
    ]


def _as_csv(table: Sequence[Row]) -> str:
    text = io.StringIO()
    # Drops from an earlier release lack the later columns.
    writer = csv.DictWriter(text, max(table, key=len), lineterminator="\n")
    writer.writeheader()
    writer.writerows(table)
    return text.getvalue()
