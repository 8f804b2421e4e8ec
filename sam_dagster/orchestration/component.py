"""A project as a Dagster Component."""

import dagster as dg

from sam_dagster.orchestration.definitions import definitions
from sam_dagster.project.graph import with_upstream


class SamProject(dg.Component, dg.Model, dg.Resolvable):
    """The assets, job, sensor and schedule of the project in `folder`.

    The folder is given from that of `defs.yaml`:

        type: sam_dagster.SamProject
        attributes:
          folder: ../../../my_sam
    """

    folder: str

    def build_defs(self, context: dg.ComponentLoadContext) -> dg.Definitions:
        return definitions(with_upstream([context.path / self.folder]))
