"""The real UI and daemon."""

import os
import shutil
import sys

from helpers import ROOT, SAMD, append, edit, example, matrix, run, write
from servers import Dagster, browser_page, eventually, free_port, needs_chromium, running


def outcomes(dagster, finished):
    """What a run did with each asset, and how many checks it passed."""
    event = (
        "... on MaterializationEvent { assetKey { path } metadataEntries { label ... on "
        "TextMetadataEntry { text } } } ... on AssetCheckEvaluationEvent "
        "{ evaluation { success assetKey { path } } }"
    )
    events = dagster.ask(
        f'{{ logsForRun(runId: "{finished["runId"]}", limit: 1000) '
        f"{{ ... on EventConnection {{ events {{ {event} }} }} }} }}"
    )["logsForRun"]["events"]
    made = {
        event["assetKey"]["path"][-1]: next(
            entry["text"] for entry in event["metadataEntries"] if entry["label"] == "outcome"
        )
        for event in events
        if "assetKey" in event
    }
    return made, {
        event["evaluation"]["assetKey"]["path"][-1]
        for event in events
        if event.get("evaluation", {}).get("success")
    }


@needs_chromium
def test_a_day_in_the_ui(tmp_path):
    zimbabwe, timed = example("zimbabwe_1991", tmp_path), example("mozambique_1994", tmp_path)
    append(zimbabwe / "sam.yaml", "watch: false\n")
    append(
        timed / "sam.yaml", "watch: false\nschedule: {cron: '* * * * *', timezone: Africa/Maputo}\n"
    )
    broken = write(tmp_path / "broken/sam.yaml", "format: 1\nblokcs: {}\n").parent
    port, variables = free_port(), os.environ | {"DAGSTER_HOME": str(tmp_path / "home")}
    dagster = Dagster(port)
    with (
        running([*SAMD, "ui", zimbabwe, timed, broken, "--port", port], env=variables),
        browser_page(dagster.address) as page,
    ):
        assert "blokcs" in eventually(dagster.assets)["broken/recipe"]
        page.goto(
            f"{dagster.address}/locations/sam_dagster.orchestration.served/jobs/zimbabwe_1991_build"
        )
        page.get_by_role("button", name="Materialize all").click()
        assert dagster.finished("zimbabwe_1991", 1)["status"] == "SUCCESS"
        assert run("build", zimbabwe, "--json", env=variables).json["computed"] == []

        # A recipe edit takes effect with no restart: the sensor appears, and sees the source.
        edit(zimbabwe / "sam.yaml", "watch: false", "watch: true ")
        edit(zimbabwe / "sources/margin_rates.csv", "CMZ,0.13", "CMZ,0.2")
        by_sensor = dagster.finished("zimbabwe_1991", 2)
        assert (
            by_sensor["status"] == "SUCCESS"
            and by_sensor["tags"]["dagster/sensor_name"] == "zimbabwe_1991_watch"
        )
        made, checked = outcomes(dagster, by_sensor)
        assert set(made.values()) == {"computed"}
        assert set(made) == {
            "margin_rates",
            "margins",
            "proto_sam",
            "micro_balance",
            "sam",
            "lineage",
            "structure",
            "multipliers",
            "report",
            "exports",
        }
        assert {"margin_rates", "margins", "micro_balance"} <= checked
        page.goto(f"{dagster.address}/runs/{by_sensor['runId']}")
        page.get_by_text("zimbabwe_1991__margins").first.wait_for()
        assert not page.get_by_text("zimbabwe_1991__io_prior").count()
        page.goto(f"{dagster.address}/assets/zimbabwe_1991/margins?view=checks")
        page.get_by_text("rates_are_fractions").first.wait_for()

        by_schedule = dagster.finished("mozambique_1994", 1)
        assert (
            by_schedule["status"] == "SUCCESS"
            and by_schedule["tags"]["dagster/schedule_name"] == "mozambique_1994_schedule"
        )

        # The command line writes to the same history.
        assert run("build", timed, "--force", env=variables).status == 0
        assert "samd/force" in dagster.finished("mozambique_1994", 2)["tags"]


def test_the_workspace_serves_and_builds_the_examples(tmp_path):
    shutil.copytree(
        ROOT / "data_sources",
        tmp_path / "data_sources",
        ignore=shutil.ignore_patterns("output", ".samd"),
    )
    for name in ("workspace.yaml", "dagster.yaml"):
        shutil.copy(ROOT / name, tmp_path)
    for name in ("zimbabwe_1991", "zambia_1995", "mozambique_1995"):
        append(tmp_path / "data_sources" / name / "sam.yaml", "watch: false\n")
    port, variables = (
        free_port(),
        {name: value for name, value in os.environ.items() if name != "DAGSTER_HOME"},
    )
    dagster = Dagster(port)
    with running(
        [sys.executable, "-m", "dagster", "dev", "-w", "workspace.yaml", "-p", port],
        cwd=tmp_path,
        env=variables,
    ):
        assert {
            "zimbabwe_1991/io_prior",
            "zambia_1995/margins",
            "mozambique_1995/io_balance",
        } <= eventually(dagster.assets).keys()
        assert dagster.finished("mozambique_1994", 1)["status"] == "SUCCESS"
    assert len(matrix(tmp_path / "data_sources/mozambique_1994/output/sam.csv")) == 10
