import numpy as np
import pytest

COUNT = 30
TIME, VOLTS = -1e-4 + 2e-5 * np.arange(COUNT), 5 / np.arange(1, COUNT + 1)


def rows(form):
    return "".join(form.format(i=i, t=TIME[i], v=VOLTS[i]) + "\n" for i in range(COUNT))


def beside(*settings):
    left = [*settings, *[",,"] * COUNT]
    return "".join(f"{left[i]},{TIME[i]},{VOLTS[i]},\n" for i in range(COUNT))


LABVIEW = (
    "LabVIEW Measurement\t\nWriter_Version\t2\nDate\t2024/03/14\nTime\t10:00:00.5\n"
    "***End_of_Header***\t\n\t\nChannels\t1\t\nY_Unit_Label\tVolts\t\nX_Dimension\tTime\t\n"
    "X0\t-1.0E-4\t\nDelta_X\t0.000020\t\n***End_of_Header***\t\t\nX_Value\tCH1\tComment\n"
)
SCOPES = {
    "keysight": ("x-axis,1\nsecond,Volt\n" + rows("{t},{v}"), "x-axis", "1"),
    "rigol": (
        "X,CH1,Start,Increment,\nSequence,Volt,-1e-04,2.0e-05,\n" + rows("{i},{v},"),
        "X",
        "CH1",
    ),
    "rigol, rearranged": (
        "increment,start,CH1,x\n2e-5,-1e-4,Volt,Sequence\n" + rows(",,{v},{i}"),
        "x",
        "CH1",
    ),
    "tektronix under a title": (
        "Run 2\n" + beside("Record Length,30,", "Vertical Units,V,"),
        "time",
        "CH1",
    ),
    "old rigol": ("X,CH1,\nSecond,Volt,\n" + rows("{t},{v},"), "X", "CH1"),
    "new rigol": ("CH1(V),t0 =-1.0e-04, tInc = 2.0e-05,\n" + rows("{v},,"), "time", "CH1"),
    "tektronix": (
        beside("Record Length,30,", ",,", "Source,CH2,", "Vertical Units,V,", "Pt Fmt,Y,"),
        "time",
        "CH2",
    ),
    "tektronix with settings above": (
        "Model,MSO2024\nHorizontal Units,S\nSample Interval,2e-05\nVertical Units,V\n"
        "Vertical Scale,1\nLabel,\nTIME,CH1\n" + rows("{t},{v}"),
        "TIME",
        "CH1",
    ),
    "siglent": (
        "Record Length,Analog:30\nSample Interval,CH1:2e-5\nVertical Units,CH1:V\n"
        "Horizontal Units,s\nSource,CH1\nSecond,Volt\n" + rows("{t},{v}"),
        "time",
        "CH1",
    ),
    "yokogawa": (
        '"Model","DLM2000"\n"TraceName","CH1"\n"BlockSize",30\n"VUnit","V"\n"HResolution",2e-5\n'
        '"HOffset",-1e-4\n"HUnit","s"\n"Time","10:00:00.1"\n\n' + rows(",{v}"),
        "time",
        "CH1",
    ),
    "instek": (
        "Memory Length,30,\nSource,CH1,\nVertical Units,V,\nHorizontal Units,S,\n"
        "Sampling Period,2.0e-05,\nMode,Detail,\nWaveform Data,\n" + rows("{t},{v},"),
        "time",
        "CH1",
    ),
    "picoscope": ("Time,Channel A\n(s),(V)\n\n" + rows("{t},{v}"), "Time", "Channel A"),
    "labview": (LABVIEW + rows("{t}\t{v}"), "X_Value", "CH1"),
    "labview without times": ((LABVIEW + rows("\t{v}")).replace(".", ","), "X_Value", "CH1"),
    "a rate in a comment": (
        "# Sample rate: 50 kHz\n# Start: -100 us\nU [V]\n" + rows("{v}"),
        "time",
        "U",
    ),
    "an interval and no header": (
        "Y Units,V\nX Origin,-1e-4\nX Increment (us),20\n" + rows("{v}"),
        "time",
        "col1",
    ),
}


@pytest.mark.parametrize("scope", SCOPES)
@pytest.mark.parametrize("is_expected", [True, False])
def test_a_trace_has_its_time_in_seconds_and_its_volts(read, scope, is_expected):
    text, time, channel = SCOPES[scope]
    table = read(text, expect=channel if is_expected else None)
    assert {c.name for c in table.columns if c.kind != "empty"} == {time, channel}
    assert table.column(time).numbers() == pytest.approx(TIME, abs=1e-15)
    assert table.column(channel).numbers() == pytest.approx(VOLTS)
    assert table.column(time).unit.lower() in ("s", "second")
    assert table.column(channel).unit in ("V", "Volt", "Volts")
    assert table.lines[-1] == text.count("\n")


def test_a_rate_adds_no_time_to_a_table_of_other_things(read):
    table = read("Sample rate,1000\nx,F\n" + rows("{t},{v}"))
    assert [column.name for column in table.columns] == ["x", "F"]


def test_a_row_whose_label_is_a_settings_name_is_data(read):
    assert read("phase,y\nstart,1\ndt,2\nend,3\n").column("y").numbers().tolist() == [1, 2, 3]


def test_siglent_writes_seconds_whatever_its_screen_shows(read):
    table = read("Horizontal Units,us\nSecond,Value\n" + rows("{t},{v}"))
    assert table.column("Second").unit == "s"


def test_hobo(read):
    table = read(
        '"Plot Title: pond"\n"#","Date Time, GMT-05:00","Temp, °F (LGR S/N: 12, SEN S/N: 12)",'
        '"Stopped (LGR S/N: 12)"\n1,03/14/24 11:00:00 PM,50.1,\n2,03/15/24 01:00:00 AM,49,Logged\n'
    )
    assert np.diff(table.columns[1].numbers()) == pytest.approx(2 / 24)
    assert table.column("Temp").unit == "°F"


@pytest.mark.parametrize("expect", ["AirT", None])
def test_campbell(read, expect):
    table = read(
        '"TOA5","Mast","CR1000","1234","CR1000.Std.32","CPU:met.CR1","4321","Hourly"\n'
        '"TIMESTAMP","RECORD","AirT","Wind"\n"TS","RN","Deg C","meters/second"\n"","","Avg","Smp"\n'
        '"2024-03-14 10:00:00",0,4.5,2\n"2024-03-14 11:00:00",1,"NAN",3\n',
        expect=expect,
    )
    assert [column.unit for column in table.columns] == ["day", None, "Deg C", "meters/second"]
    np.testing.assert_array_equal(table.column("AirT").numbers(), [4.5, np.nan])


NAMES = [
    "BZ, nT (GSM)",
    "SW Proton Density, N/cm^3",
    "SW Plasma Speed, km/s",
    "Flow pressure",
    "Kp",
]
LISTING = (
    "2021  60  0  -1.5   4.1  999.  9.99 10\n"
    "2021  60  1 999.9 999.9 9999. 99.99 99\n"
    "2021  61  2   2.5  99.9  410.  1.20 23\n"
)


@pytest.mark.parametrize("legend", ["above", "beside"])
def test_omniweb(read, tmp_path, legend):
    if legend == "above":
        entries = "".join(f"{i:2} {name}\n" for i, name in enumerate(NAMES, 1))
        table = read(
            f"<HTML><BODY><pre>Selected parameters:\n{entries}\nYEAR DOY HR  1  2  3  4  5\n"
            f"{LISTING}</pre><hr>\nIf you have 2 questions\n</BODY></HTML>"
        )
    else:
        names = enumerate(["YEAR", "DOY", "Hour", *NAMES], 1)
        entries = "".join(f"{i:2} {name:30}F6.1   \n" for i, name in names)
        (tmp_path / "omni.fmt").write_text(f"FORMAT OF THE SUBSETTED FILE\nITEMS FORMAT\n{entries}")
        table = read(LISTING, name="omni.lst")
    data = table.columns[3:8]
    assert [column.unit for column in data] == ["nT", "N/cm^3", "km/s", "nPa", None]
    expected = [[-1.5, 4.1, 999, 9.99, 10], [np.nan] * 5, [2.5, 99.9, 410, 1.2, 23]]
    np.testing.assert_array_equal(np.transpose([c.numbers() for c in data]), expected)
    assert np.diff(table.column("time").numbers()) * 24 == pytest.approx([1, 25])
    assert table.lines[0] == (9 if legend == "above" else 1)


def test_cdaweb_listing(read):
    table = read(
        "#  Generated by CDAWeb\nEPOCH                        BX_GSE    SPEED\n"
        "dd-mm-yyyy hh:mm:ss.ms           nT     km/s\n01-03-2021 00:30:00.000    -1.5   400.0\n"
        "02-03-2021 00:30:00.000     2.5   410.0\n# End of listing\n"
    )
    assert [column.unit for column in table.columns] == ["day", "nT", "km/s"]
    assert np.diff(table.column("EPOCH").numbers()) == pytest.approx(1)
