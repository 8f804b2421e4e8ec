"""A project's files as observed assets, from which Dagster works out what is stale."""

import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, cast

import dagster as dg

from sam_dagster.model.errors import SamError
from sam_dagster.orchestration.metadata import text
from sam_dagster.project.graph import Project
from sam_dagster.project.state.staleness import file_digest
from sam_dagster.project.steps.step import Step

_VERSION = "dagster/data_version"


def _name(project: Project, path: Path) -> str:
    """In a series, the files of all the values go by one name."""
    setup, name = project.setup, project.setup.files.name(path)
    if not (setup.series and setup.part):
        return name
    # A year may be run on to a word, but a word must stand apart.
    beside = r"\d" if setup.part.isdigit() else "[A-Za-z]"
    return re.sub(f"(?<!{beside}){re.escape(setup.part)}(?!{beside})", setup.series.parameter, name)


def file_keys(project: Project, prefix: str) -> dict[Path, dg.AssetKey]:
    """The copy of another asset's table is no file of the user's."""
    keys: dict[Path, dg.AssetKey] = {}
    for step in (step for step in project.steps.values() if not step.fed_by):
        for path in (path for path in step.files if path not in keys):
            word = re.sub(r"\W", "_", _name(project, path).rpartition("/")[2], flags=re.ASCII)
            while (key := dg.AssetKey([prefix, "files", word])) in keys.values():
                word += "_"
            keys[path] = key
    return keys


class Files:
    """The definitions were made from `defined`. A run may be of another value of its series."""

    def __init__(self, defined: Project, prefix: str) -> None:
        self.defined, self.prefix, self.keys = defined, prefix, file_keys(defined, prefix)

    def of_step(self, step: Step) -> dict[dg.AssetKey, Path]:
        pairs = zip(self.defined.steps[step.name].files, step.files, strict=False)
        return {self.keys[known]: path for known, path in pairs if known in self.keys}

    def versions(self, project: Project) -> dict[dg.AssetKey, str]:
        steps = (step for step in project.steps.values() if step.name in self.defined.steps)
        paths = {key: path for step in steps for key, path in self.of_step(step).items()}
        return {key: file_digest(path) for key, path in paths.items()}

    def asset(self, partitions: dg.PartitionsDefinition[str] | None) -> dg.AssetsDefinition:
        specs = [
            dg.AssetSpec(
                key,
                group_name=f"{self.prefix}_files",
                description=text(f"The file {_name(self.defined, path)}."),
                partitions_def=partitions,
            )
            for path, key in self.keys.items()
        ]

        def observe(context: dg.AssetExecutionContext) -> Iterator[dg.ObserveResult]:
            part = context.partition_key if context.has_partition_key else None
            versions = self.versions(Project(self.defined.folder, part))
            for key in context.selected_asset_keys:
                yield dg.ObserveResult(asset_key=key, data_version=dg.DataVersion(versions[key]))

        define = dg.multi_observable_source_asset(
            specs=specs, name=f"{self.prefix}_files", can_subset=True
        )
        return cast(dg.AssetsDefinition, define(observe))

    def observe_all(
        self, instance: dg.DagsterInstance, projects: Iterable[Project | SamError]
    ) -> None:
        for project in (project for project in projects if isinstance(project, Project)):
            observe(instance, self.versions(project), project.setup.part)


def observe(
    instance: dg.DagsterInstance, versions: Mapping[dg.AssetKey, str], part: str | None
) -> dict[str, str]:
    """Records the versions that are new. Returns the tags that tie a materialisation to them."""

    def latest(key: dg.AssetKey) -> Any:
        wanted = dg.AssetRecordsFilter(key, asset_partitions=[part] if part else None)
        return next(iter(instance.fetch_observations(wanted, limit=1).records), None)

    tags = {}
    for key, version in versions.items():
        record = latest(key)
        if record is None or record.asset_observation.tags.get(_VERSION) != version:
            seen = dg.AssetObservation(key, partition=part, tags={_VERSION: version})
            instance.report_runless_asset_event(seen)
            record = latest(key)
        tags[f"dagster/input_data_version/{key.to_user_string()}"] = version
        tags[f"dagster/input_event_pointer/{key.to_user_string()}"] = str(record.storage_id)
    return tags
