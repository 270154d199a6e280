from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from synloop.errors import InputError
from synloop.tables.table import read_table

T, P, X = "feed.temperature", "feed.pressure", "liquid.x.H2"
NAMES = {T: "K", P: "Pa", X: "", "flow": ("kg/s", "mol/s"), "y.CO": "", "y.Co": "", "properties.cij.H2/NH3": ""}
ALIASES = {"T": T, "P": P, "x1": X}
EXPECTED = [[300.15, 20.5e5, 0.125], [323.15, 1500e5, 0.25]]
AS_FOUND = Path(__file__).parents[3] / "shared" / "data" / "as-found"


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "data.csv"
        if isinstance(content, openpyxl.Workbook):
            content.save(path := tmp_path / "data.xlsx")
        else:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, NAMES, aliases=ALIASES, **options)

    return read


def workbook(**sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.active = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return book


def assert_expected(table):
    np.testing.assert_allclose(table.frame[[T, P, X]], EXPECTED, rtol=1e-12)


BODY = "300.15,20.5,0.125\n323.15,1500,0.25\n"
CLEAN = "T [K],P [bar],x1\n" + BODY
VARIANTS = {
    "clean": CLEAN,
    "utf-16 tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "german": "T (°C);P (bar);x1 (%)\r\n27;20,5;12,5\r\n50;1.500;25\r\n".encode("cp1252"),
    "french": "sep=;\nT, K;P in bar;x1\n300,15;20,5;0,125\n323,15;1\u202f500;0,25\n",
    "quoted commas": 'T [K],P [bar],x1\n"300,15","20,5","0,125"\n"323,15",1500,"0,25"\n',
    "thousands": 'T [K],P [Pa],x1\n300.15,"2,050,000",0.125\n323.15,"150,000,000",.25\n',
    "full names": "Feed Temperature / K90,FEED.PRESSURE_BAR,liquid x(H₂) / mole frac.\n" + BODY,
    "suffixes": "t_F,p_MPa,X_1\n80.6,2.05,1.25E-1\n122,150,0.25\n",
    "titles and footers": "Run 7, hot\nP,20 bar\n\n" + CLEAN + "\nMean,760,0.2\nSource: Sage, 1959\n",
    "comments": '# 2" cell\n# T [K],P [bar],x1\n300.15,20.5,0.125\n#310,1,0.5\n323.15,1500,0.25\n',
    "empty rows and columns": ",,,,\n,T [K],,P [bar],x1,\n,300.15,,20.5,0.125,\n,,,,\n,323.15,,1500,0.25,\n",
    "units row": "T,P,x1\n[K],bar,-\n" + BODY,
    "units in cells": "T,P [bar],x1 [%]\n27 °C,2.05 MPa,12.5 %\n323.15K,1500,25\n",
    "repeated header": "T [K],P [bar],x1\n300.15,20.5,0.125\nT [K],P [bar],x1\n323.15,1500,0.25\n",
    "aligned": "T [K]   P [bar]  x1\n300.15  20.5     0.125\n323.15  1500     0.25\n",
    "markdown": "```\n| T [K] | P [bar] | x1 |\n|---|---|---|\n|300.15|20.5|0.125|\n|323.15|1500|0.25|\n```\n",
    "one quantity twice": "T [K],P [bar],x1,p/MPa\n300.15,20.5,0.125,2.05\n323.15,,0.25,150\n",
}


@pytest.mark.parametrize("name", VARIANTS)
def test_variants_read_as_the_clean_table(read, name):
    assert_expected(read(VARIANTS[name]))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("T,P [bar]\n300,1\n", r"column 'T': no unit.*feed.temperature \[K\]"),
        ("T,P [bar]\n300 K,1\n310,1\n", "row 3, column 'T': no unit"),
        ("T [bar]\n300\n", "wrong kind of unit"),
        ("T [blorp]\n300\n", "'blorp' is not a known unit"),
        ("T [K],P [bar]\n°C,bar\n1,1\n", "row 2 has another unit"),
        ("T [K];P [bar]\n300;1,500\n", r"row 2, column 'P \[bar\]': '1,500' could be 1500 or 1.5"),
        ("T [K];P [bar]\n300;1.500\n", "could be 1.5 or 1500"),
        ('T [K],P [bar]\n277.6,1\n"277,594",1\n', "row 3.*could be"),
        ("T [K],P [bar]\n300,5,20,5\n", "row 2: 4 cells stand under 2 headers"),
        ("T [K],P [bar],who\n300,5,20,Sage\n", "row 2: 4 cells"),
        ("T [K] P [bar] x1\n300 1 0.1\n300 0.1\n", "row 3: 2 cells"),
        (CLEAN + "3OO,1,0.1\n", "row 4, column 'T"),
        ("T [K],P [bar]\n300,1\nabout 310,2\n", "row 3, column 'T"),
        (CLEAN + "300,inf,0.1\n", "row 4, column 'P"),
        (CLEAN + "300,1e306,0.1\n", "row 4, column 'P"),
        ('T [K],who\n300,"Sage\n310,x\n320,y\n', "row 2: a quotation mark"),
        (CLEAN + "T [degC],P [bar],x1\n1,1,1\n", "row 4: a second table"),
        ("x1\n12.5\n25\n", r"write \[%\]"),
        ("x1\n0.5 %\n0.7\n", r"row 3.*write \[%\]"),
        ("P [bar],P [MPa]\n10,1\n20,3\n", "row 3.*disagree"),
        ("y.co\n0.1\n", "'y.CO' or 'y.Co'"),
        ("feed.temperatur [K]\n300\n", "Did you mean 'feed.temperature'"),
        ("T [K],P [bar]\n", "no data"),
        ("", "empty"),
        ("T [K]" + ",a" * 600 + "\n300\n", "too large|no column"),
    ],
    ids=lambda text: text[:30],
)
def test_ambiguity_is_named(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_too_many_rows(read):
    with pytest.raises(InputError, match="100,000 rows"):
        read("T [K]\n" + "300\n" * 100_001)


def test_missing_values_row_numbers_and_unused_columns(read):
    table = read("Title\n\nrun,T [K],x1,feed.presure [bar]\nA,300,n/a,1\n\nB,–,0.5,2\nC,310\nD,,\nMean,305,0.5\n")
    assert table.frame.index.tolist() == [4, 6, 7]
    np.testing.assert_array_equal(table.frame, [[300, np.nan], [np.nan, 0.5], [310, np.nan]])
    assert table.text["run"].tolist() == ["A", "B", "C"]
    assert "'run' is not used" in table.notes[0]
    assert "Did you mean 'feed.pressure'?" in table.notes[1]
    assert "8 ('D')" in table.notes[2] and "9 ('Mean" in table.notes[3]


def test_names_with_slashes_case_and_a_choice_of_units(read):
    table = read("properties.cij.H2/NH3,y_CO,y_Co,flow_kmol_h,x[1]\n0.1,0.2,0.3,3.6,0.9\n")
    assert table.frame.iloc[0].to_dict() == {"properties.cij.H2/NH3": 0.1, "y.CO": 0.2, "y.Co": 0.3, "flow": 1.0}
    assert table.units["flow"] == "mol/s"


def test_one_column_with_decimal_commas(read):
    assert read("T [K]\n300,5\n310\n").frame[T].tolist() == [300.5, 310]


def test_the_user_says_which_column_is_which(read):
    text = "Temp,Druck (bar),BubbleP,T [K]\n27,20.5,0.125,1\n50,1500,0.25,1\n"
    columns = {"Temp": "T [degC]", "druck": P, "BubbleP": "x1", "T [K]": "ignore"}
    table = read(text, columns=columns)
    assert_expected(table)
    assert table.notes == []
    with pytest.raises(InputError, match="Did you mean 'BubbleP'"):
        read(text, columns={"Temp": "T [degC]", "BubleP": "x1"})
    with pytest.raises(InputError, match=r"Did you mean 'liquid\.x\.H2'"):
        read(text, columns={"BubbleP": "liquid.H2"})


def test_dataframes():
    frame = pd.DataFrame({"T [degC]": [27, 50], "P": ["20.5 bar", "150 MPa"], "x1": [0.125, 0.25]}, index=[0, 7])
    table = read_table(frame, NAMES, aliases=ALIASES)
    assert_expected(table)
    assert table.frame.index.tolist() == [0, 7]
    assert_expected(read_table(frame.set_index("T [degC]"), NAMES, aliases=ALIASES))
    frame.columns = pd.MultiIndex.from_tuples([("T", "°C"), ("P", ""), ("x1", "")])
    assert_expected(read_table(frame, NAMES, aliases=ALIASES))


ROWS = [["Trial"], [], ["T\n[K]", "P [bar]", "x1 [%]"], [300.15, "20,5", 0.125], [323.15, 1500, 25]]


def test_workbooks(read, tmp_path):
    book = workbook(Notes=[["T", "temperature"]], Data=ROWS)
    book["Data"]["C4"].number_format = "0.0%"
    book["Data"]["C5"].number_format = '0.0"%"'
    table = read(book)
    assert_expected(table)
    assert table.frame.index.tolist() == [4, 5]
    assert table.notes == [
        "data.xlsx: sheet 'Notes' is not used.",
        "data.xlsx#Data: not read as data: row 1 ('Trial').",
    ]

    book.copy_worksheet(book["Data"]).title = "Again"
    with pytest.raises(InputError, match=r"several sheets.*data\.xlsx#Data"):
        read(book)
    assert_expected(read_table(f"{tmp_path}/data.xlsx#Again", NAMES, aliases=ALIASES))
    with pytest.raises(InputError, match="cannot be read as an xlsx"):
        read((tmp_path / "data.xlsx").read_bytes()[:2000])


def test_merged_cells_and_formulas_never_calculated(read):
    book = workbook(Data=[["T [K]", "P [bar]"], [300, 1], [None, 2], [None, 3]])
    book["Data"].merge_cells("A2:A3")
    np.testing.assert_array_equal(read(book).frame[T], [300, 300, np.nan])
    book["Data"]["B4"] = "=B3+1"
    with pytest.raises(InputError, match=r"row 4.*Formulas"):
        read(book)


@pytest.mark.skipif(not AS_FOUND.is_dir(), reason="the measured data are kept outside the repository")
def test_files_as_found():
    table = read_table(AS_FOUND / "nh3+h2_modified.csv", NAMES, aliases=ALIASES, columns={"BubbleP": "x1"})
    assert table.frame.loc[3].tolist() == pytest.approx([277.594, 3447379, 0.0021], rel=2e-6)
    table = read_table(AS_FOUND / "VLE_data_propane_dodecane.csv", NAMES, aliases=ALIASES, columns={"x[0]": "x1"})
    assert table.frame.loc[2].tolist() == [419.15, 453000, 0.0755]


QUICK = settings(max_examples=150, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
CELLS = ["T [K]", "P", "p_bar", "x1", "flow", "K", "%", "1", "0", "1,234", "1.234", "0,5", "2 t/h", "3 mol/s", "-", ""]
CELLS += ["1e999", "1e308 bar", "1e-999", '"', "#", "sep=", "Mean", "a b c", "[", "\x00", "nan"]
GRIDS = st.lists(st.lists(st.sampled_from(CELLS) | st.text(max_size=4), max_size=4), max_size=5)


@QUICK
@given(
    st.sampled_from([[], [["T [K]", "x1"]], [["flow", "P [bar]"]]]),
    GRIDS,
    st.sampled_from(",;\t "),
    st.binary(max_size=6),
)
def test_any_table_gives_numbers_or_an_input_error(read, header, rows, separator, noise):
    text = "\n".join(separator.join(row) for row in header + rows).encode("utf-8", "replace")
    for source in (text, text + noise, pd.DataFrame([[*row, *[None] * (4 - len(row))] for row in header + rows])):
        try:
            table = read(source) if isinstance(source, bytes) else read_table(source, NAMES, aliases=ALIASES)
        except InputError:
            continue
        assert len(table.frame) and not np.isinf(table.frame.to_numpy()).any()


@QUICK
@given(
    st.lists(st.floats(-1e9, 1e9), min_size=1, max_size=5),
    st.sampled_from(["{:.3f}", "{:,.2f}", "{:e}"]),
    st.booleans(),
)
def test_numbers_in_either_convention_are_never_misread(read, numbers, form, comma):
    written = [form.format(number) for number in numbers]
    cells = [text.translate(str.maketrans(".,", ",.")) if comma else text for text in written]
    try:
        table = read("T [K];run\n" + "".join(f"{cell};a\n" for cell in cells))
    except InputError as error:
        assert form == "{:.3f}" and "could be" in str(error)
    else:
        assert table.frame[T].tolist() == [float(text.replace(",", "")) for text in written]
