"""The page and the table that set a series' published builds side by side."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from sam_dagster.files.formats.text import decode, read_bytes
from sam_dagster.files.writing.atomic import replace_file, writing
from sam_dagster.files.writing.matrices import table_bytes
from sam_dagster.model.errors import SamError
from sam_dagster.project.graph import Project
from sam_dagster.project.state.manifests import (
    MANIFEST,
    inputs_of,
    published_manifest,
    read_manifest,
)
from sam_dagster.project.state.staleness import file_digest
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
            with suppress(SamError, KeyError):
                if _is_current(folder, manifest := published_manifest(folder, value)):
                    published = inputs_of(Store(folder, value), manifest)
                    lines[value] = published.get("sam", "aggregates.json")
        table = pd.DataFrame.from_dict(lines, orient="index").rename_axis(series.parameter)
        lacking = [value for value in series.values if value not in lines]
        page = render_series(project.name, recipe.unit, table, lacking)
        replace_file(folder / OUTPUT_FOLDER / "series.csv", table_bytes(table.reset_index()))
        replace_file(folder / OUTPUT_FOLDER / "series.html", page.encode())
        if lines:
            _retire_plain_build(folder / OUTPUT_FOLDER)


def _is_current(folder: Path, manifest: Mapping[str, Any]) -> bool:
    """Figures from an older recipe may even be in another unit."""
    return all(
        file_digest(folder / name) == known for name, known in manifest["inputs"].items()
    ) and all(
        decode(read_bytes(folder / name, name), None, name)[0] == text
        for name, text in manifest["recipe"].items()
    )


def _retire_plain_build(output: Path) -> None:
    """What the project published before it became a series would never be replaced."""
    if manifest := read_manifest(output / MANIFEST):
        for name in (*manifest["outputs"], MANIFEST):
            (output / Path(name).name).unlink(missing_ok=True)
