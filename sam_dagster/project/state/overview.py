"""The page and the table that set a series' published builds side by side."""

import pandas as pd

from sam_dagster.files.writing.atomic import replace_file, writing
from sam_dagster.files.writing.matrices import table_bytes
from sam_dagster.model.errors import SamError
from sam_dagster.project.graph import Project
from sam_dagster.project.state.manifests import published_inputs
from sam_dagster.project.steps.setup import OUTPUT_FOLDER
from sam_dagster.project.store import Store


def publish_overview(project: Project) -> None:
    """Each value's last step calls this, so the last to finish leaves it complete."""
    from sam_dagster.report.series import render_series

    series, recipe, folder = project.setup.series, project.setup.recipe, project.folder
    assert series is not None
    with Store(folder).locked(quietly=True), writing(folder / OUTPUT_FOLDER):
        lines = {}
        for value in series.values:
            try:
                lines[value] = published_inputs(folder, value).get("sam", "aggregates.json")
            except (SamError, KeyError):
                continue
        table = pd.DataFrame.from_dict(lines, orient="index").rename_axis(series.parameter)
        lacking = [value for value in series.values if value not in lines]
        page = render_series(project.name, recipe.unit, table, lacking)
        replace_file(folder / OUTPUT_FOLDER / "series.csv", table_bytes(table.reset_index()))
        replace_file(folder / OUTPUT_FOLDER / "series.html", page.encode())
