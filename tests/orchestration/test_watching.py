"""samd build --watch, and faults that need no run."""

import subprocess
import sys

from helpers import SAMD, add_year, edit, series
from servers import eventually, running


def test_it_rebuilds_on_each_change_and_outlives_a_fault(tmp_path):
    folder, log = series(tmp_path / "years", 2020), tmp_path / "log"

    def printed(text):
        return eventually(lambda: text in log.read_text(encoding="utf-8"))

    with (
        log.open("wb") as out,
        running([*SAMD, "build", folder, "--watch"], stdout=out, stderr=out),
    ):
        printed("Watching")
        edit(folder / "flows_2020.csv", "120", "1x0")
        printed("'1x0'")
        edit(folder / "flows_2020.csv", "1x0", "130")
        eventually(lambda: "130" in (folder / "output/2020/sam.csv").read_text(encoding="utf-8"))
        add_year(folder, 2021)
        eventually((folder / "output/2021/sam.csv").exists)


def test_a_label_fault_is_reported_before_the_libraries_load(project):
    edit(project / "sources/trade.csv", "c_food", "c_fod")
    script = (
        "import sys; from sam_dagster.cli.main import run; print(run(sys.argv[1:]), *sys.modules)"
    )
    done = subprocess.run(
        [sys.executable, "-c", script, "build", project], capture_output=True, text=True, check=True
    )
    assert "Did you mean 'c_food'" in done.stderr and done.stdout.startswith("2 ")
    assert not {"dagster", "great_expectations"} & set(done.stdout.split())
