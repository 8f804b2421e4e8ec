"""Ships the examples and suites in the wheel, without anything built or downloaded."""

from pathlib import Path

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class ShipExamples(BuildHookInterface):
    def initialize(self, version, build_data):
        if version == "editable":
            return
        examples = Path(self.root, "data_sources")
        for path in examples.rglob("*"):
            inside = path.relative_to(examples)
            if path.is_file() and not {"output", ".samd", "downloads"} & set(inside.parts):
                target = f"sam_dagster/_shipped/data_sources/{inside.as_posix()}"
                build_data["force_include"][str(path)] = target
        for path in Path(self.root, "expectations").glob("*.yaml"):
            build_data["force_include"][str(path)] = (
                f"sam_dagster/_shipped/expectations/{path.name}"
            )
