"""One set of readings, exported in many ways, is read as the same series."""

import numpy as np
import pandas as pd
import pytest

from synloop import InputError
from synloop.tables import history_files
from synloop.tables.history import read_history

UNITS = {"flow": ("kg/s", "mol/s"), "temperature": "K", "outlet.y.NH3": ""}
COLUMNS = {"FI-1.PV": "flow [t/h]", "TI-2.PV": "temperature [degC]"}
TIMES = pd.date_range("2025-03-05", periods=60, freq="7h", name="Time")
FRAME = pd.DataFrame({"FI-1.PV": 1000.25 + np.arange(60), "TI-2.PV": 400.5 - np.arange(60)}, TIMES)
LONG = FRAME.reset_index().melt("Time", var_name="Tag", value_name="Value")
SECONDS = TIMES.as_unit("s").asi8


@pytest.fixture
def read(tmp_path):
    def run(*texts, columns=COLUMNS, **options):
        for number, text in enumerate(texts):
            (tmp_path / f"{number}.csv").write_text(text, "utf-8")
        return read_history([tmp_path / f"{n}.csv" for n in range(len(texts))], UNITS, columns, **options)

    return run


def check(history, seconds=SECONDS):
    flow, temperature = sorted(history.signals, key=lambda signal: signal.name)
    assert flow.values == pytest.approx(FRAME["FI-1.PV"] / 3.6)
    assert temperature.values == pytest.approx(FRAME["TI-2.PV"] + 273.15)
    assert flow.times.tolist() == temperature.times.tolist() == list(seconds)
    assert history.notes == []


@pytest.mark.parametrize(
    "spelling",
    [
        *("%d-%b-%y %I.%M.%S.%f %p", "%d.%m.%Y %H.%M", "%d/%m/%Y %Hh%M", "%a %b %d %H:%M:%S %Y", "%Y%m%d %H%M%S"),
        *("%B %d, %Y at %I:%M %p", "%Y/%m/%d %H:%M:%S:000", "%Y-%m-%d_%H-%M-%S", "%a %b %d %H:%M:%S UTC %Y"),
        *("%Y-%m-%dT%H:%M:%S.%f", "%Y/%m/%d %H:%M", "%d.%m.%Y %H:%M:%S", "%d/%m/%y %H:%M", "%m/%d/%Y %I:%M:%S %p"),
        *("%d-%b-%y %H:%M:%S", "%b %d, %Y %I:%M %p", "%A, %d %B %Y %H:%M", "%Y%m%dT%H%M%SZ", "%Y%m%d%H%M%S"),
        *("%y-%m-%d %H:%M", "%d%b%Y:%H:%M:%S", "%Y-%m-%d %H:%M UTC", "%Y年%m月%d日 %H:%M"),
    ],
)
def test_spellings_of_dates(read, spelling):
    check(read(FRAME.to_csv(date_format=spelling)))


APART = FRAME.assign(Date=TIMES.strftime("%d.%m.%Y"), Clock=TIMES.strftime("%H:%M"))[["Date", "Clock", *FRAME]]
EXPORTS = {
    "newest first": FRAME[::-1].to_csv(),
    "title and footer": "Exported,2025-04-01 10:00\n\n" + FRAME.to_csv() + "End of report\n",
    "German": FRAME.to_csv(sep=";", decimal=","),
    "thousands": FRAME.map("{:,.2f}".format).to_csv(sep="\t"),
    "date and time apart": APART.to_csv(index=False),
    "spreadsheet days": FRAME.set_axis(SECONDS / 86400 + 25569).to_csv(),
    "Unix milliseconds": FRAME.set_axis(pd.Index(SECONDS * 1000, name="timestamp")).to_csv(),
    "a server's path": FRAME.add_prefix("\\\\PISRV01\\").to_csv(),
    "the word Value": FRAME.add_suffix(" ValueY").to_csv(),
    "row numbers": FRAME.reset_index().to_csv(),
    "a time for each tag": pd.concat(
        [FRAME[["FI-1.PV"]].reset_index(), FRAME[["TI-2.PV"]][::-1].reset_index()], axis=1
    ).to_csv(index=False),
    "by line": LONG.to_csv(index=False),
    "by line, shuffled": LONG.sample(frac=1, random_state=0)[["Tag", "Time", "Value"]].to_csv(index=False, sep=";"),
    "by line, no header": LONG.to_csv(index=False, header=False),
    "by line, after other tags": pd.concat([LONG.assign(Tag="LI-9")] * 4 + [LONG]).to_csv(index=False),
}


@pytest.mark.parametrize("name", EXPORTS)
def test_layouts(read, name, monkeypatch):
    check(read(EXPORTS[name]))
    monkeypatch.setattr(history_files, "_BLOCK_ROWS", 25)
    check(read(EXPORTS[name]))


@pytest.mark.parametrize("frame", [FRAME, LONG], ids=["by column", "by line"])
def test_workbooks_parquet_and_frames(frame, tmp_path):
    frame.to_parquet(tmp_path / "a.parquet")
    frame.to_excel(tmp_path / "a.xlsx")
    for source in (frame, tmp_path / "a.parquet", tmp_path / "a.xlsx"):
        check(read_history([source], UNITS, COLUMNS))


def test_overlapping_exports_count_each_reading_once(read):
    check(read(FRAME[:40].to_csv(), FRAME[30:].to_csv()))


def test_units_may_stand_in_the_file(read):
    columns = {"FI-1.PV": "flow", "TI-2.PV": "temperature"}
    header, rest = FRAME.to_csv().split("\n", 1)
    check(read(f"{header}\n,t/h,°C\n{rest}", columns=columns))
    check(read(LONG.assign(Unit=np.repeat(["t/h", "degC"], 60)).to_csv(index=False), columns=columns))
    with pytest.raises(InputError, match="no unit is given"):
        read(FRAME.to_csv(), columns=columns)


def test_an_open_order_of_day_and_month_is_asked_for(read):
    text = FRAME[:20].to_csv(date_format="%d/%m/%Y %H:%M")
    with pytest.raises(InputError, match=r"'05/03/2025' could have its day or its month first.*date_order"):
        read(text)
    assert read(text, date_order="day-first").span[0] == SECONDS[0]
    assert read(text, date_order="month-first").span[0] == pd.Timestamp("2025-05-03").timestamp()
    assert read(text, FRAME[20:].to_csv(date_format="%d/%m/%Y %H:%M")).span[0] == SECONDS[0]


@pytest.mark.parametrize("start", ["2025-03-29", "2025-10-25"])
@pytest.mark.parametrize("step", [1, -1])
def test_a_change_of_clocks(read, start, step):
    times = pd.date_range(start, periods=60, freq="h", tz="Europe/Berlin", name="Time")
    frame, seconds = FRAME.set_axis(times)[::step], times.as_unit("s").asi8
    check(read(frame.to_csv()), seconds)
    check(read(frame.to_csv(date_format="%d.%m.%Y %H:%M %Z")), seconds)
    check(read(frame.to_csv(date_format="%Y-%m-%d %H:%M"), timezone="Europe/Berlin"), seconds)


@pytest.mark.parametrize("zone", ["America/St_Johns", "America/Chicago", "Asia/Kathmandu"])
def test_an_offset_has_one_sign_for_its_hours_and_minutes(read, zone):
    check(read(FRAME.tz_localize("UTC").tz_convert(zone).to_csv()))


def test_status_words_and_bad_quality_are_counted_and_not_read(read):
    cells = FRAME.astype(object)
    cells.iloc[[3, 4, 5], 0] = ["I/O Timeout", "[-11059] No Good Data", "0 Bad"]
    cells["TI-2.PV Quality"] = ["Good"] * 58 + ["Uncertain", "Bad"]
    flow, temperature = read(cells.to_csv()).signals
    assert (len(flow.values), flow.words["I/O Timeout"], flow.words.total()) == (57, 1, 3)
    assert (len(temperature.values), temperature.words["bad quality"]) == (58, 2)
    flow, _ = read(LONG.assign(Quality=[0, 64] + [192] * 118).to_csv(index=False)).signals
    assert flow.times[0] == SECONDS[2]


def test_rows_that_cannot_be_read_are_named(read):
    history = read(FRAME.to_csv() + "2025-02-30 00:00,1,2\n2025-04-01 00:00,1,5,400\n")
    assert len(history.signals[0].values) == 60
    assert "2 row(s)" in history.notes[0] and "row 62" in history.notes[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        (FRAME.to_csv(index=False), "no column of time stamps"),
        (FRAME[:0].to_csv(), "no readings"),
        (LONG[["Time", "Tag"]].to_csv(index=False), "needs its time, tag and value"),
        (FRAME.add_prefix("X").to_csv(), "monitor.columns"),
        ("PAR1 and no more", "cannot be read as Parquet"),
        ("Time,FI-1.PV\n13/01/2025,1\n01/13/2025,1\n", "is not day-first"),
        ("Time,FI-1.PV\n2025-01-01 00:00Z,1\n2025-01-02 00:00,1\n", "some have none"),
    ],
    ids=range(8),
)
def test_bad_exports(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)
