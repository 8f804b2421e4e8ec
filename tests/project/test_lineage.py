import hashlib
import json

from helpers import edit, matrix

import sam_dagster as sd


def line_of(path, text):
    return next(
        n for n, line in enumerate(path.read_text(encoding="utf-8").splitlines(), 1) if text in line
    )


def test_a_cells_story(zimbabwe, samd):
    story = sd.explain(zimbabwe, "CTDTP-E", "CTOB")
    (rule,) = story["rules"]
    rate, base = rule["terms"]
    assert rule["place"] == f"sam.yaml, line {line_of(zimbabwe / 'sam.yaml', '- cells: [CTDTP-E')}"
    assert rate["places"].startswith(
        f"sources/margin_rates.csv, line {line_of(zimbabwe / 'sources/margin_rates.csv', 'CTOB')},"
    )
    assert (
        rate["value"] * base["value"]
        == rule["value"]
        == matrix(zimbabwe / "output/proto_sam.csv").loc["CTDTP-E", "CTOB"]
    )
    assert (
        story["value"]
        == story["stages"]["micro_balance"]
        == matrix(zimbabwe / "output/sam.csv").loc["CTDTP-E", "CTOB"]
    )
    assert "export margin rate [CTOB]" in [push["name"] for push in story["constraints"]]
    assert "from the producer to the border" in samd("explain", zimbabwe, "CTDTP-E", "CTOB").out


def test_macro_cells_lead_back_to_the_national_accounts(zimbabwe):
    line = (
        "sources/national_accounts.csv, line "
        f"{line_of(zimbabwe / 'sources/national_accounts.csv', 'retained')},"
    )
    story = sd.explain(zimbabwe, "Households", "Enterprises")
    assert story["stages"]["macro_prior"] == 13_375 != story["value"] and story["rules"][0][
        "terms"
    ][0]["places"].startswith(line)
    assert (
        "sources/national_accounts.csv, line 11,"
        in sd.explain(zimbabwe, "CMZ", "ROW")["rules"][0]["terms"][1]["places"]
    )


def test_every_cell_has_a_rule(project):
    for (row, column), value in matrix(project / "output/proto_sam.csv").stack().items():
        rules = sd.explain(project, row, column)["rules"] if value else []
        assert not value or rules[-1]["value"] == value
    assert (
        "Reason: The survey missed food"
        in sd.explain(project, "c_food", "rural")["rules"][-1]["note"]
    )


def test_what_a_source_feeds(zimbabwe, samd):
    fed = samd("explain", zimbabwe, "--source", "margin_rates", "--json").json
    assert "margins" in fed["assets"] and "io_prior" not in fed["assets"]
    assert {cell["row"] for cell in fed["cells"]} == {"CTDTP-D", "CTDTP-E", "CTDTP-M"}
    assert (
        "margins, rule 1" in samd("explain", zimbabwe, "--source", "sources/margin_rates.csv").out
    )
    assert "Did you mean 'CMZ'?" in samd("explain", zimbabwe, "CMAZ", "ROW").err


def test_the_manifest_and_the_story_belong_to_the_published_build(project):
    manifest = json.loads((project / "output/manifest.json").read_bytes())
    for folder, hashes in (
        (project, manifest["inputs"]),
        (project / "output", manifest["outputs"]),
    ):
        assert hashes == {
            name: hashlib.sha256((folder / name).read_bytes()).hexdigest() for name in hashes
        }
    assert manifest["recipe"]["sam.yaml"] == (project / "sam.yaml").read_text(encoding="utf-8")
    assert (
        manifest["versions"]["sam-dagster"] == sd.__version__
        and "sources/trade.csv" in manifest["inputs"]
    )
    edit(project / "sources/trade.csv", "70", "71")
    assert sd.explain(project, "c_food", "abroad")["stages"]["proto_sam"] == 70
