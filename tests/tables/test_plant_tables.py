"""Tables as plants keep them. Each must read as its clean twin, and name whatever it leaves out."""

import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt
from openpyxl.styles import Font
from pytest import approx

import synloop
from synloop.errors import InputError
from synloop.tables.table import read_table

FLOW, INLET, OUTLET = "feed.flow", "bed.1.inlet_temperature", "bed.1.outlet_temperature"
MASSES = {"H2": 2.0, "N2": 28.0, "NH3": 17.0}
RESULTS = {OUTLET: "K", "temperature": "K", "bed.1.temperature": "K", "bed.2.temperature": "K"}
RESULTS |= {"bed.1.pressure_drop": "Pa", "unit.hx.duty": "W", **{f"outlet.y.{name}": "" for name in MASSES}}
NAMES = {FLOW: ("kg/s", "mol/s"), INLET: "K", "position": "m^3", **RESULTS}

HEADER = [f"{FLOW} [kg/s]", f"{INLET} [K]", f"{OUTLET} [K]"]
RUNS = [[31, 655, 771.5], [27, 650, 775.25], [33, 662, 772.5], [29, 657, 774.75]]
DAYS = [[f"0{n}.05.2023", *run] for n, run in enumerate(RUNS, 1)]
TAGS = {"FI-1": FLOW, "TI-2": INLET, "TI-3": OUTLET}


@pytest.fixture
def read(tmp_path):
    def read(rows, encoding="utf-8", measured=RESULTS, **options):
        path = tmp_path / "data"
        if hasattr(rows, "save"):
            rows.save(str(path))
        elif isinstance(rows, list):
            path.write_text("".join(";".join(map(str, row)) + "\n" for row in rows), encoding=encoding)
        elif isinstance(rows, str):
            path.write_text(rows, encoding=encoding)
        else:
            path = rows
        return read_table(path, NAMES, measured=measured, repeats=True, molar_masses=MASSES, **options)

    return read


def book(rows, *merged, title="Log"):
    made = openpyxl.Workbook()
    made.active.title = title
    for row in rows:
        made.active.append(row)
    for cells in merged:
        made.active.merge_cells(cells)
    return made


def assert_runs(table, *said, runs=RUNS):
    np.testing.assert_allclose(table.frame[[FLOW, INLET, OUTLET]], runs)
    assert all(words in " ".join(table.notes) for words in said), table.notes


UNITS, WORDS = ["kg/s", "K", "K"], ["Make-up gas", "1st basket, top", "101-D outlet"]
GROUPS = [["Feed", "Bed 1", ""], ["flow", "inlet temperature", "outlet temperature"]]
HEADERS = {
    "tag, description, unit": [list(TAGS), WORDS, UNITS],
    "tag, unit, description": [list(TAGS), UNITS, WORDS],
    "description, tag, unit": [WORDS, list(TAGS), UNITS],
    "unit above": [UNITS, list(TAGS)],
    "two languages": [list(TAGS), WORDS, ["Frischgas", "Eintritt", "Austritt"], UNITS],
    "unit in the description": [list(TAGS), ["Gas, kg/s", "Top (K)", "Bottom [K]"]],
    "descriptions that are other names": [list(TAGS), [FLOW, OUTLET, INLET], UNITS],
    "limits": [list(TAGS), UNITS, ["Alarm", 700, 800]],
    "groups": [*GROUPS, UNITS],
    "three levels": [GROUPS[0], ["flow", "inlet", "outlet"], ["[kg/s]", "temperature [K]", "temperature [K]"]],
    "quantity above": [["Flow [kg/s]", "Temperature [K]"], ["Feed", "Bed 1 inlet", "Bed 1 outlet"]],
}


@pytest.mark.parametrize("name", HEADERS)
def test_headers_of_several_rows(read, name):
    rows, columns = HEADERS[name], TAGS if list(TAGS) in HEADERS[name] else None
    assert_runs(read([*rows, *RUNS], columns=columns))
    assert_runs(read(book([["May log"], [], *rows, *RUNS[:2], *rows, *RUNS[2:]]), columns=columns))


SURVEY = [["position [m3]", "temperature [K]"], [1, 700], [2, 720]]


@pytest.mark.parametrize("label", ["BED 2", "Bed No. 2", "2nd bed", "Survey of bed II", "Bett 2", "Слой 2"])
def test_a_label_says_whose_column_it_is(read, label):
    for source in (book([[label], *SURVEY], "A1:B1"), [[label], *SURVEY], book(SURVEY, title=label)):
        table = read(source)
        assert table.frame.to_dict("list") == {"position": [1, 2], "bed.2.temperature": [700, 720]}
        assert "as bed.2.temperature" in table.notes[0]


def test_groups_side_by_side_have_their_own_positions(read):
    rows = [["Bed 1", None, "Bed 2"], SURVEY[0] * 2, [1, 700, 3, 690], [2, 720, 5, 710], [None, None, 7, 730]]
    levels = pd.MultiIndex.from_arrays([["Bed 1", "Bed 1", "Bed 2", "Bed 2"], rows[1]])
    for source in (book(rows, "A1:B1", "C1:D1"), pd.DataFrame(rows[2:], columns=levels)):
        frame = read(source).frame
        assert frame[["position", "bed.1.temperature"]].dropna().to_numpy().tolist() == [[1, 700], [2, 720]]
        assert frame[["position", "bed.2.temperature"]].dropna().to_numpy().tolist() == [[3, 690], [5, 710], [7, 730]]


def test_a_label_that_is_not_understood_is_not_passed_over(read):
    assert "'Lower basket' above it names no known part" in read([["Lower basket"], *SURVEY]).notes[0]
    assert "unit.hx.duty" in read(book([["HX"], ["duty [W]"], [5]])).frame
    with pytest.raises(InputError, match="disagree"):
        read([["", "Upper", "Lower"], [*SURVEY[0], "temperature [K]"], [1, 700, 690]])


def test_labels_among_the_rows(read):
    header, first, second = SURVEY
    for source in (
        [header, ["Bed 1"], first, ["Bed 2:"], second],
        [["Bed 1"], header, first, [], ["2nd bed"], header, second],
        [["Bed", "position", "temperature"], ["", "m3", "K"], [1, *first], [2, *second]],
        book([["Where", *header], ["BED 1", 0, None], [None, *first], ["BED 2", *second]], "A2:A3"),
    ):
        found = read(source).frame.set_index("position").stack().dropna().to_dict()
        assert found == {(1, "bed.1.temperature"): 700, (2, "bed.2.temperature"): 720}
    assert list(read([header, first, ["Bed 2 was opened"], second]).frame) == ["position", "temperature"]


LABELS = (
    "Max.;MINIMUM;Design case;Monthly avg;7-day average;Std Dev;Mittelwert;Moyenne;Итого;平均值;Vendor;Jan-May total"
)


@pytest.mark.parametrize("label", LABELS.split(";"))
def test_summaries_are_no_runs(read, label):
    summary = [label, 30, 656, 780]
    for rows in ([*DAYS, summary], [summary, *DAYS], [*DAYS[:2], summary, *DAYS[2:]]):
        assert_runs(read([["Day", *HEADER], *rows]), label)


def test_summaries_are_found_by_their_arithmetic(read):
    runs = [[f"R{n}", *run] for n, run in enumerate(RUNS)]
    assert_runs(read([["Run", *HEADER], *runs, ["Enimmäis", 33, 662, 775.25], ["", 30, 656, 773.5]]), "6 (", "7 (")
    assert_runs(read([HEADER, *RUNS, [120, 656, 773.5]]), "6 (")
    assert_runs(read([[*HEADER, "Remark"], *RUNS, [30, 656, 780, "Design"]]), "Design")
    assert_runs(read(book([HEADER, *RUNS, ["=MAX(A2:A5)", "=MAX(B2:B5)", 775.25]])), "formula")
    frame = pd.DataFrame(RUNS, columns=HEADER)
    frame.loc["max"] = frame.max()
    assert_runs(read(frame), "max")


@pytest.mark.parametrize(
    "labels",
    [
        ["Run 1", "Run 2 (max rate)", "Run 3", "Run 4"],
        ["10 min", "20 min", "30 min", "40 min"],
        ["Average Jan", "Average Feb", "Average Mar", "Average Apr"],
        ["Start", "Design load test", "Hot", "Repeat"],
    ],
)
def test_runs_are_not_taken_for_summaries(read, labels):
    assert_runs(read([["Run", *HEADER], *([label, *run] for label, run in zip(labels, RUNS, strict=True))]))


def test_points_to_solve_may_be_called_max_or_design(read):
    rows = [[label, *run] for label, run in zip(["Design", "Max", "Min", "Design"], RUNS, strict=True)]
    assert_runs(read([["Case", *HEADER], *rows], measured=None))


STATUSES = (
    "Bad Input;Comm Fail;[-11059] No Good Data;#DIV/0!;#WERT!;#NV;#####;Störung;нет данных;Err:502;<0.1;-9999;???*"
)


@pytest.mark.parametrize("status", STATUSES.split(";"))
def test_a_status_is_no_value(read, status):
    table = read([HEADER, [status, 600, 700], *RUNS[:3], [*RUNS[3][:2], status]])
    assert_runs(table, "row 2 (", "row 6 (", "left out", runs=[*RUNS[:3], [*RUNS[3][:2], np.nan]])
    assert list(table.left_out) == [2]


def test_an_unknown_input_is_not_an_empty_one(read):
    assert read([HEADER, ["#N/A", 600, 700], ["", 610, 710], ["-", 620, 720]]).frame.index.tolist() == [3, 4]
    with pytest.raises(InputError, match=r"every input is known.*Pt Created"):
        read([HEADER, ["Pt Created", 600, 700], ["Pt Created", 610, 710], ["Pt Created", 620, 720]])


def test_columns_of_quality(read):
    assert_runs(read([[*HEADER, "Status"], [1, 600, 700, "Bad"], *([*run, "Good"] for run in RUNS)]), "row 2")
    rows = [
        ["FI-1 [kg/s]", "Quality", "TI-3 [K]", "Quality"],
        [30, "Good", 700, "Uncertain"],
        [31, "Good", 710, "Good"],
    ]
    np.testing.assert_array_equal(read(rows, columns=TAGS).frame, [[30, np.nan], [31, 710]])


def test_dated_copies_count_once(read):
    assert_runs(read([["Day", *HEADER], *DAYS[:3], *DAYS[1:]]), "duplicate")


def test_tables_on_their_side(read):
    rows = [list(row) for row in zip(HEADER, *RUNS, strict=True)]
    assert_runs(read(rows), "down a column")
    tagged = [[tag, words, unit, *row[1:], 0] for tag, words, unit, row in zip(TAGS, WORDS, UNITS, rows, strict=True)]
    labelled = [["May log"], ["Tag", "Service", "Unit", "A", "B", "C", "D", "Design"], *tagged]
    assert_runs(read(labelled, columns=TAGS), "Design")
    assert_runs(read(book(labelled), columns=TAGS), "Design")
    assert_runs(read(pd.DataFrame(RUNS, columns=HEADER).T))
    assert_runs(read([row[:2] for row in rows]), runs=RUNS[:1])
    with pytest.raises(InputError, match="pivot table"):
        read([[day[0], name, value] for day in DAYS for name, value in zip(HEADER, day[1:], strict=True)])
    with pytest.raises(InputError, match="decimal commas"):
        read(f"Run,A,B\n{HEADER[0]},31,5,27\n{HEADER[1]},655,650\n")


def test_several_instruments_on_one_quantity(read):
    for twin in (HEADER[2], f"{OUTLET} B [K]", f"{HEADER[2]}.1", "TI-4 [K]"):
        columns = {"TI-4": OUTLET} if twin.startswith("TI") else None
        table = read([[*HEADER, twin], [*RUNS[0], 771.6], [*RUNS[1], "Bad"]], columns=columns)
        assert_runs(table, "each reading", runs=[*RUNS[:2], [*RUNS[0][:2], 771.6]])
        assert table.frame.index.tolist() == [2, 3, 2]
    assert_runs(read([[*HEADER, f"{OUTLET} [degC]"], [*RUNS[0], 498.3]]), runs=RUNS[:1])
    assert_runs(read([["", "", "Plant", "Model"], [*HEADER, HEADER[2]], [*RUNS[0], 760]]), "Model", runs=RUNS[:1])
    rows = [[*HEADER, HEADER[1]], [31, 654, 771.5, 656], [27, "Bad", 775.25, 650]]
    assert_runs(read(rows), "mean of the readings", runs=RUNS[:2])
    with pytest.raises(InputError, match="disagree"):
        read([rows[0], [31, 654, 771.5, 754]])


def test_differences_and_conventions(read):
    table = read([["bed.1.pressure_drop [psig]", "feed.flow [Mlb/h]"], [10, 3.6], ["2 barg", 7.2]])
    np.testing.assert_allclose(table.frame, [[68947.57, 0.45359237], [2e5, 0.90718474]], rtol=1e-6)
    assert "thousand" in table.notes[0]


def test_mass_fractions(read):
    """1 mol each of H2 and N2 with 10 mol of NH3 weigh 200 g."""
    table = read([["outlet.y.H2 [wt%]", "outlet.y.N2 [g/kg]"], [1, 140], [1, "Bad"]])
    np.testing.assert_allclose(table.frame, [[1 / 12, 1 / 12], [np.nan, np.nan]])
    assert "row 3 is incomplete" in table.notes[-1]
    with pytest.raises(InputError, match="all but one of H2, N2"):
        read([["outlet.y.NH3 [wt%]"], [85]])


@pytest.mark.parametrize(
    ("encoding", "title", "label"),
    [
        ("cp1251", "Сменный журнал", "Оператор"),
        ("cp866", "Сменный журнал колонны", "Оператор"),
        ("cp1250", "Próby ciągłe", "Ciśnienie"),
        ("cp1253", "Ημερολόγιο βάρδιας", "Σχόλια"),
        ("cp1254", "Vardiya", "Açıklama"),
        ("gbk", "合成塔操作记录", "备注"),
        ("cp932", "転化器の運転記録", "備考"),
        ("cp1252", "Größe der Prüfung, m³/h", "Opérateur"),
    ],
)
def test_code_pages(read, encoding, title, label):
    assert_runs(read([[title], [*HEADER, label], *RUNS], encoding), title, label)
    assert_runs(read([[*HEADER[:2], label], *RUNS], encoding, columns={label: f"{OUTLET} [K]"}))


EXTRA = [1, 600, 700]


def test_what_a_workbook_hides_or_strikes_out(read):
    made = book([HEADER, EXTRA, *RUNS, EXTRA])
    made.active.row_dimensions[2].hidden = made.active.column_dimensions["B"].hidden = True
    for cell in made.active[7]:
        cell.font = Font(strike=True)
    assert_runs(read(made), "filtered out: row 2", "struck out: row 7", "is hidden, and is read")


def test_old_excel(read):
    made = xlwt.Workbook()
    sheet = made.add_sheet("Log")
    sheet.write(0, 0, "Feed")
    sheet.write_merge(0, 0, 1, 2, "Bed 1")
    for number, row in enumerate([[*GROUPS[1], "outlet.y.NH3"], UNITS, EXTRA, *RUNS], 1):
        for position, value in enumerate(row):
            sheet.write(number, position, value)
    sheet.write(4, 3, 0.15, xlwt.easyxf(num_format_str="0.0%"))
    sheet.row(3).hidden = True
    table = read(made)
    assert_runs(table, "filtered out: row 4")
    assert table.frame.loc[5, "outlet.y.NH3"] == 0.15


def test_markup(read, tmp_path):
    def table(row, text, number, hidden):
        def cells(values):
            return "".join((text if isinstance(value, str) else number).format(value) for value in values)

        rows = [(GROUPS[1], ""), (UNITS, ""), (EXTRA, hidden), *((run, "") for run in RUNS)]
        return "".join(f"<{row} {mark}>{cells(values)}</{row}>" for values, mark in rows)

    body = table("tr", "<th>{}</th>", "<td><b>{}</b>&nbsp;", 'style="display: none"')
    assert_runs(read(f"<html><table><tr><td>Feed<td colspan=2>Bed 1</tr>{body}</table>"), "filtered out")

    text = '<Cell{}><Data ss:Type="String">{}</Data></Cell>'
    body = table("Row", text.format("", "{}"), '<Cell><Data ss:Type="Number">{}</Data></Cell>', 'ss:Hidden="1"')
    top = text.format("", "Feed") + text.format(' ss:MergeAcross="1"', "Bed 1")
    assert_runs(read(f'<?xml version="1.0"?><Worksheet ss:Name="A"><Table><Row>{top}</Row>{body}</Table>'))

    text = "<table:table-cell{}><text:p>{}</text:p></table:table-cell>"
    number = text.format(' office:value-type="float" office:value="{}"', "rounded")
    body = table("table:table-row", text.format("", "{}"), number, 'table:visibility="filter"')
    top = text.format("", "Feed") + text.format(' table:number-columns-spanned="2"', "Bed 1")
    with zipfile.ZipFile(path := tmp_path / "log.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        content = f"<table:table table:name='A'><table:table-row>{top}</table:table-row>{body}</table:table>"
        archive.writestr("content.xml", f'<?xml version="1.0"?>{content}')
    assert_runs(read(path), "filtered out")
    with pytest.raises(InputError, match="too large"):
        read("<table><tr><td rowspan=9999999>1</table>")


def test_a_fit_keeps_twin_readings_and_names_copies(tmp_path):
    case = synloop.load("three-bed")
    rows = [[f"{FLOW} [t/h]", "A [K]", "B [K]"], [100, 771, 774], [110, 770, 772], [100, 771, 774], ["Max", 771, 774]]
    (path := tmp_path / "log.csv").write_text("\n".join(",".join(map(str, row)) for row in rows))
    fit = case.fit(path, ["catalyst.activity"], columns={"A": OUTLET, "B": OUTLET}, exclude=[3, 5])
    assert sorted(fit.residuals["measured"]) == [771, 771, 774, 774]
    assert "Identical to an earlier row in every value: log.csv, row 4." in " ".join(fit.warnings)


def test_a_sweep_converts_one_mass_fraction_within_the_feed():
    case = synloop.load("separator")
    result = case.sweep(pd.DataFrame({"feed.composition.NH3 [wt%]": [30.0]})).frame.iloc[0]
    twin = case.with_values({"feed.composition.NH3": "30 wt%"})
    assert result["feed.composition.NH3"] == approx(twin.inputs["feed.composition.NH3"])


def test_purity_is_by_mass():
    assert read_table(pd.DataFrame({"purity [wt%]": [99.5]}), {"purity": ""}).frame["purity"].tolist() == approx(
        [0.995]
    )
    with pytest.raises(InputError, match="this is a mass fraction"):
        read_table(pd.DataFrame({"purity [mol%]": [99.5]}), {"purity": ""})
