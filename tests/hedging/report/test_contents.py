"""What the three files hold, and what they must not, for deals of every shape."""

import base64
import html
import json
import re
import zipfile

import matplotlib
import numpy as np
import pandas as pd
import pytest

import hedging as hg
from hedging.report import charts, write_report
from hedging.report.chapters.book import chapter as book_chapter
from hedging.report.document import Money, ReportTable
from hedging.report.summary import deal_summary
from indices.charts.style import new_figure
from indices.errors import InputError

FORWARD = "[[hedges]]\ntype = 'q-forward'\nsex = 'male'\nages = 75\nreference_year = 2029\nnotional = 1e6\n"
BOOK = "capital.methods = ['standard_formula']\nbook.members = '{}'\n"


def words(written):
    return html.unescape(re.sub(r"<style>.*?</style>|<[^>]*>", " ", written.html, flags=re.S))


def everything_in(written):
    """The text of the page, of its charts and of the workbook's parts."""
    images = [base64.b64decode(image).decode() for image in re.findall(r'base64,([^"]*)', written.html)]
    with zipfile.ZipFile(written.folder / "quote.xlsx") as parts:
        return "\n".join([words(written), *images, *(parts.read(name).decode() for name in parts.namelist())])


def drawn(plot, result, *arguments):
    return plot(new_figure().add_subplot(), result, *arguments)


def test_every_optional_result_and_every_warning_is_shown(everything):
    said = words(everything)
    titles = [
        "Implied Sharpe ratio", "collateral at its peak", "Model risk", "dav2004r-second-aggregate", "5-year horizon",
        "by size of book", "The design that minimises", "Cost against the variance", "Looking back",
        "Solvency bridge: both", "Capital by age", "Life expectancy one year longer", "Made up, for illustration",
    ]  # fmt: skip
    assert everything.result.warnings
    assert [text for text in [*titles, *everything.result.warnings] if text not in said] == []
    assert "One-year VaR" not in said


def test_payoff_diagrams_are_the_contracts_formulas(everything):
    result, money = everything.result, Money(1.0, None)
    index, paid = drawn(charts.plot_payoff, result, list(result.quotes)[1], money).lines[0].get_data()
    assert paid == pytest.approx(1e8 * (0.026 - index), abs=1e-6)
    value, paid = drawn(charts.plot_payoff, result, "layer", money).lines[0].get_data()
    low, high = np.quantile(result.outcomes.hedge("layer").underlying, [0.5, 0.95])
    assert paid == pytest.approx(np.clip(value - low, 0, high - low), abs=1e-3)
    owed, net = drawn(charts.plot_against_book, result, "=1+1", money).lines[0].get_data()
    assert net == pytest.approx(0.5 * (owed - 1.02 * result.liability["best_estimate"]), abs=1e-3)


def test_the_fan_follows_real_history_with_the_pandemic_marked(deal_file):
    hedge = "hedges = [{type = 'q-forward', sex = 'male', ages = [75, 75], reference_year = 2030, notional = 1e6}]"
    result = hg.run_deal(hg.read_deal(deal_file(hedge), {"valuation.date": "2024-12-31"}))
    lines = {line.get_label(): line.get_data() for line in drawn(charts.plot_mortality, result).lines}
    data, central = result.setup.population, result.setup.market.central(2060)
    years, rates = lines["male: observed"]
    assert rates == pytest.approx(1000 * data.select(ages=(75, 75), years=(1980, 2019)).rates["male"][0])
    assert list(lines["male: observed, not fitted"][0]) == [2020, 2021, 2022]
    years, median = lines["male: median; 50%, 90% and 99% bands"]
    assert (years[0], years[-1]) == (2020, 2060)
    # The median of 2,000 paths has a standard error of about 0.3% in the last year.
    assert median == pytest.approx(1000 * central.force["male"][0, :, 75 - central.first_age], rel=0.01)


def test_no_member_and_no_folder_is_given_away(report_of, tmp_path):
    members = [f"P{900 + at}X,Zebedee Made-Up,m,19{35 + at}-03-17,{10_001 + at}" for at in range(12)]
    lines = ["Prepared for Quentin Made-Up", "id,name,sex,birth_date,pension", "P777X,Zelda Made-Up,f,1921-03-17,54321"]
    (tmp_path / "private").mkdir()
    (file := tmp_path / "private" / "members.csv").write_text(
        "\n".join([*lines, *members, "Query on Xavier O'Made-Up"])
    )
    written = report_of(BOOK.format(file))
    assert "Quentin" in str(written.result.notes)
    assert "Xavier" in str(written.result.notes)
    shared = everything_in(written)
    assert not re.search("Made-Up|P\\d{3}X|-03-17|54,321|>54321<", shared + json.dumps(written.json))
    assert str(tmp_path) not in shared
    assert "Row 1 was passed over as a title: (contents withheld)." in shared
    assert "The deal has no hedges" in shared
    assert "assumes no population basis risk" in shared
    # The one woman, who is also the one member over 90, is in no group of her own.
    groups = next(
        block for block in book_chapter(written.result, Money(1.0, None)).blocks if isinstance(block, ReportTable)
    )
    assert [(label, lives.figure) for label, lives, _ in groups.rows] == [
        ("Under 80", 6),
        ("80 and over", 7),
        ("All", 13),
    ]
    assert [paid.figure for *_, paid in groups.rows] == [60_057, 114_342, 174_399]


def test_active_members_and_what_ifs_are_reported(report_of, tmp_path, no_charts):
    age = np.arange(20, 111)
    q = np.where(age == 110, 1, np.minimum(2e-5 * np.exp(0.1 * age), 0.6))
    rates = dict.fromkeys(["q_active", "q_disabled", "q_retired", "q_widowed"], q) | {"disablement": 0.0, "trend": 0.0}
    rates |= {"age": age, "partner_probability": 0.5, "partner_age": age}
    pd.concat([pd.DataFrame(rates | {"sex": sex}) for sex in "mf"]).to_csv(tmp_path / "table.csv", index=False)
    (tmp_path / "members.csv").write_text("sex,age,pension,count,status\nm,70,900,50,retired\nf,50,800,30,active\n")
    tables = "book.multi_state = { file = 'table.csv', base_year = 2019, retirement_age = 65 }\n"
    tables += "model.what_ifs = [{ type = 'level-shift', factor = 0.9 }]\n"
    written = report_of(BOOK.format("members.csv") + tables)
    total = next(row for row in written.workbook()["Book"].iter_rows(values_only=True) if row[0] == "Active")
    assert (total[1], total[5]) == (30, pytest.approx(written.json["liability"]["active_and_disabled"]["value"]))
    assert "lee-carter, with what-ifs" in words(written)


def test_a_deal_without_a_book_ignores_and_keeps_the_users_chart_settings(report_of, tmp_path):
    strip = FORWARD + 'last_reference_year = 2034\nname = "<r>bell\\u0007</r>"\n'
    written = report_of(FORWARD + strip)
    assert "The deal has no book" in words(written)
    assert written.workbook()["2 _r_bell___r_"]["A1"].value.startswith("<r>bell\\x07</r>")
    with matplotlib.rc_context({"axes.facecolor": "black", "text.usetex": True}):
        before = dict(matplotlib.rcParams)
        again = write_report(written.result, tmp_path / "again")
        assert dict(matplotlib.rcParams) == before
    assert [path.name for path in again] == ["report.html", "quote.xlsx", "result.json"]
    assert all(path.read_bytes() == (written.folder / path.name).read_bytes() for path in again)


def test_the_page_has_its_tables_and_names_no_class(demo):
    charts = [base64.b64decode(svg).decode() for svg in re.findall(r'base64,([^"]+)', demo.html)]
    assert demo.html.count("<table>") > 30
    assert any("Payoff on" in chart for chart in charts)
    real = "The fitted trend|history and projection|Signs of the residuals|Where the real annuity"
    assert all(("made up" in chart) != bool(re.search(real, chart)) for chart in charts)
    assert not [text for text in (demo.html, *charts) if re.search("ReportTable|ResolvedContract", text)]


def test_only_a_deals_result_has_a_report(demo, tmp_path):
    with pytest.raises(InputError, match=r"not of a Quote. Pass run_deal"):
        write_report(demo.result.quotes["swap"], tmp_path)


def test_the_terminal_summary_fits_a_screen_and_loses_no_hedge(demo, everything, capsys):
    from hedging.cli._deals import show

    show(deal_summary(demo.result))
    assert len(lines := capsys.readouterr().out.splitlines()) <= 31
    show(panels := deal_summary(everything.result))
    assert max(map(len, lines + capsys.readouterr().out.splitlines())) <= 100
    prices = [panel for panel in panels if panel.rows and panel.rows[0][0] == "What it costs"]
    assert sum(len(panel.header) - 1 for panel in prices) == len(everything.result.quotes)


def test_the_command_writes_a_result_that_repeats_the_run(longevity, deal_file, tmp_path, no_charts):
    first = longevity("quote", deal_file(FORWARD), "--out", tmp_path / "out", "--json").json
    assert json.loads((tmp_path / "out" / "result.json").read_text()) == first
    assert "Mortality 1% lower" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert longevity("quote", tmp_path / "out" / "result.json", "--json").json["hedges"] == first["hedges"]


def test_a_sweep_writes_its_table_and_a_chart_for_each_hedge(longevity, deal_file, tmp_path):
    vary = "hedges.q-forward.reference_year=2025,2030"
    (tmp_path / "members.csv").write_text("sex,age,pension,count\nm,70,900,50\n")
    swept = longevity(
        "sweep", deal_file(BOOK.format("members.csv") + FORWARD), "--vary", vary, "--out", tmp_path / "out", "--json"
    ).json
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == ["sweep-1.png", "sweep.csv", "sweep.json"]
    fair = [case["hedges"]["q-forward"]["fair"]["value"] for case in swept["cases"]]
    assert pd.read_csv(tmp_path / "out" / "sweep.csv")["fair"].tolist() == pytest.approx(fair, rel=1e-12)
    assert (tmp_path / "out" / "sweep-1.png").read_bytes().startswith(b"\x89PNG")
