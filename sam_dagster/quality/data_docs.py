"""Writes Great Expectations' own pages on a project's checks."""

import tempfile
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from sam_dagster.quality.suites import Check
from sam_dagster.quality.validation import new_context, shared_context, suite_of


def data_docs(batches: Iterable[tuple[str, list[Check], pd.DataFrame]]) -> dict[Path, bytes]:
    """The site's files, from named checks with the tables that they look at."""
    with tempfile.TemporaryDirectory() as scratch:
        shared_context()
        gx, context, definition = new_context()
        store = {"class_name": "TupleFilesystemStoreBackend", "base_directory": scratch}
        index = {"class_name": "DefaultSiteIndexBuilder"}
        site = {"class_name": "SiteBuilder", "store_backend": store, "site_index_builder": index}
        context.add_data_docs_site("checks", site)
        for name, checks, table in batches:
            suite = context.suites.add(suite_of(checks, name))
            validation = gx.ValidationDefinition(name=name, data=definition, suite=suite)
            context.validation_definitions.add(validation).run(
                batch_parameters={"dataframe": table}
            )
        context.build_data_docs()
        shared_context.cache_clear()  # The newest context is the library's current one.
        files = (path for path in Path(scratch).rglob("*") if path.is_file())
        return {path.relative_to(scratch): path.read_bytes() for path in files}
