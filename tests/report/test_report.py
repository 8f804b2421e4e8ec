import pandas as pd
from helpers import edit, example, make, matrix, write
from servers import browser_page, needs_chromium

import sam_dagster as sd

pytestmark = needs_chromium
HOSTILE = "</script><img src=x onerror=alert(1)><b>"


def load(page, path):
    page.goto(path.as_uri())
    page.wait_for_selector("body[data-ready]")


def test_a_click_on_a_cell_shows_its_lineage_with_no_network(zimbabwe):
    codes = list(matrix(zimbabwe / "output/sam.csv").index)
    with browser_page("file:") as page:
        load(page, zimbabwe / "output/report.html")
        assert page.locator(".card b").first.inner_text() == "Yes"
        assert "was 13,375" in page.locator("#macro").inner_text()
        assert page.locator("#flow .sankey-link").count() > 20
        for view in ("values", "changes"):
            page.check(f"[value={view}]")
            plot = page.locator("#heat .nsewdrag")
            box, (row, column) = (
                plot.bounding_box(),
                {"values": ("CTDTP-E", "CTOB"), "changes": ("LABSK", "AMIN")}[view],
            )
            at = {
                "x": box["width"] * (codes.index(column) + 0.5) / 88,
                "y": box["height"] * (codes.index(row) + 0.5) / 88,
            }
            plot.hover(position=at, force=True)
            page.wait_for_selector("#heat .hovertext")
            plot.click(position=at, force=True)
            page.wait_for_selector(f"#story:has-text('({row}, {column}) =')")
        assert "sources/factor_shares.csv, line" in page.locator("#story").inner_text()
        assert page.problems == []


def test_users_text_stays_text(tmp_path, samd):
    folder = example("template", tmp_path)
    edit(folder / "sam.yaml", "title: My SAM", f'title: "{HOSTILE}"')
    edit(folder / "accounts.csv", "Farms", HOSTILE)
    make(folder)
    write(tmp_path / "sam.csv", f",a,{HOSTILE}\na,0,2\n{HOSTILE},3,0\n")
    assert samd("report", tmp_path / "sam.csv", "-o", tmp_path / "plain.html").status == 0
    with browser_page("file:") as page:
        for path, where in (
            (folder / "output/report.html", "#bars-production"),
            (tmp_path / "plain.html", "#heat"),
        ):
            load(page, path)
            assert HOSTILE in page.locator(where).text_content() and not page.locator("img").count()
        assert page.locator(".card b").first.inner_text() == "No"
        assert page.problems == []


def test_a_report_from_python_shows_what_balancing_moved(tmp_path, project):
    prior, sam = (matrix(project / "output" / name) for name in ("proto_sam.csv", "sam.csv"))
    sd.write_report(sam, tmp_path / "r.html", accounts=project / "accounts.csv", prior=prior)
    with browser_page("file:") as page:
        load(page, tmp_path / "r.html")
        moved = 100 * (sam - prior).abs().sum().sum() / sam.abs().sum().sum()
        assert page.locator(".card b").last.inner_text() == f"{moved:.2g}%"
        assert page.locator("#bars-multipliers .bars .point").count() == 2 and page.problems == []


def test_the_largest_budget_shares_are_those_of_the_budget(tmp_path):
    goods = [f"c{k}" for k in range(41)]
    kinds = {"works": "activity", **dict.fromkeys(goods, "commodity"), "wages": "labour"}
    kinds |= {"levy": "tax", "homes": "household", "saving": "savings_investment"}
    sam = pd.DataFrame(0.0, list(kinds), list(kinds))
    sam.loc[goods, "homes"], sam.loc[goods, "saving"] = 1, 99
    sam.loc["c40", ["homes", "saving"]] = 60, 0
    sam.loc["works", goods] = sam.loc[goods].sum(axis=1)
    sam.loc[["wages", "levy"], "works"] = sam.loc["homes", ["wages", "levy"]] = [3560, 500]
    sam.loc["saving", "homes"] = 3960
    accounts = pd.DataFrame({"account": list(kinds), "kind": list(kinds.values())})
    sd.write_report(sam, tmp_path / "r.html", accounts=accounts)
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "c40" in page.partition("budget shares")[2].partition("</table>")[0]
    assert "factor cost" in page.lower()
