import numpy as np
import pytest

from wmwi_mpi import InputError, Model
from wmwi_mpi.building.wells import read_wells
from wmwi_mpi.config.report import ReportSettings

START = Model(np.full((6, 5), 2000.0) + 100.0 * np.arange(5), 100.0)
HEADER = """~Version
VERS. 2.0 :
WRAP. NO :
~Well
NULL. -999.25 :
~Curve
DEPT.F : measured below the rig floor
GR  .GAPI :
DTS .US/F :
DT  .US/F :
~ASCII
"""


def well(folder, text, name="a.las", **keys):
    (folder / name).write_bytes(text.replace("\n", "\r\n").encode("cp1252"))
    return read_wells(ReportSettings(wells={"file": name, "at": 150.0} | keys), folder, START)[0]


def test_a_sonic_log_in_feet_is_averaged_in_slowness(tmp_path):
    depths = np.arange(50.5, 350)
    sonic = 304800 / np.where(depths % 2 < 1, 1500, 3000)
    sonic[depths > 250] = -999.25
    rows = "".join(f"{(z + 30) / 0.3048} 60 400 {s}\n" for z, s in zip(depths, sonic, strict=True))
    found = well(tmp_path, HEADER + rows, depth_shift=-30.0)
    np.testing.assert_allclose(found.log, [np.nan, 2000, 2000, np.nan, np.nan, np.nan])
    assert found.name == "a" and found.error(START.velocity, START.grid) == pytest.approx(150)


@pytest.mark.parametrize(
    "text",
    [
        "100 2000\n300 2000\n",
        "Vp (km/s);Depth (km)\n2,0;0,1\n2,0;0,3\n",
        "MD,TVD,density,DT (µs/m)\n120,100,2.1,500\n400,300,2.2,500\n",
    ],
)
def test_a_sparse_table_is_interpolated(tmp_path, text):
    expected = [np.nan, 2000, 2000, 2000, np.nan, np.nan]
    np.testing.assert_allclose(well(tmp_path, text, "a.csv").log, expected)


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        (HEADER + "500 60 400 150\n", {"curve": "VP"}, r"no VP curve.* DT \(US/F\); name one"),
        (HEADER + "500 60 400 -999.25\n", {}, "holds no positive value"),
        (HEADER + "500 60 400 150\n510 60\n", {}, "cannot be read as a LAS file"),
        (HEADER, {}, "holds no"),
        (HEADER + "5000 60 400 150\n", {}, "meets no node.*depth_shift"),
        (HEADER + "500 60 400 150\n", {"at": [10.0, 10.0]}, "give x in metres"),
        ("100 150\n300 140\n", {}, 'far from the starting model.*units = "us/ft"'),
    ],
)
def test_a_bad_log_is_named(tmp_path, text, keys, message):
    with pytest.raises(InputError, match=rf"a\.las.*{message}"):
        well(tmp_path, text, **keys)


def las(curves, values, well_lines=""):
    rows = "".join(" ".join(map(str, row)) + "\n" for row in values)
    return f"~V\nVERS. 2.0 :\nWRAP. NO :\n~W\n{well_lines}NULL. -999.25 :\n~C\n{curves}\n~A\n{rows}"


@pytest.mark.parametrize(
    ("other", "wanted"),
    [
        ("DT_S.US/M :", "DT_P.US/M :"),
        ("DT-SM.US/M :", "DT.US/M :"),
        ("DT_ST.US/M :", "DT_C.US/M :"),
        ("DTL.US/M : shear transit time", "DT24.US/M : compressional transit time"),
        ("V_S.M/S :", "AC.US/M :"),
        ("DTSH.US/M :", "DTCOMP.USPM :"),
        ("DT_S1.US/M :", "DT_P.US/M :"),
        ("DT_FAST.US/M :", "DT24.US/M :"),
        ("RHOB.G/C3 :", "DTC1.US/M :"),
    ],
)
def test_another_waves_log_is_not_taken_for_the_sonic(tmp_path, other, wanted):
    text = las(f"DEPT.M :\n{other}\n{wanted}", [(100, 900, 500), (300, 900, 500)])
    np.testing.assert_allclose(well(tmp_path, text).log[1:4], 2000)
    with pytest.raises(InputError, match="no P-wave sonic"):
        well(tmp_path, las(f"DEPT.M :\n{other}", [(100, 900), (300, 900)]))


@pytest.mark.parametrize(
    ("unit", "well_lines", "metres"),
    [
        ("0.1IN", "", 0.00254),
        (".1IN", "", 0.00254),
        ("IN", "", 0.0254),
        ("1/10IN", "", 0.00254),
        (".5MM", "", 0.0005),
        ("FTUS", "", 0.3048),
        ("CM", "", 0.01),
        ("", "STRT.FT 1 :\nSTOP.FT 2 :\n", 0.3048),
        ("", "STEP.F 0 :\n", 0.3048),
    ],
)
def test_the_unit_of_a_logs_depths(tmp_path, unit, well_lines, metres):
    text = las(f"DEPT.{unit} :\nDT.US/M :", [(90 / metres, 500), (310 / metres, 500)], well_lines)
    np.testing.assert_allclose(well(tmp_path, text).log, [np.nan, 2000, 2000, 2000, np.nan, np.nan])


def test_a_log_in_time_is_refused_and_lasios_doubts_are_passed_on(tmp_path, caplog):
    values = [(100, 500), (300, 500)]
    with pytest.raises(InputError, match="convert it to depth"):
        well(tmp_path, las("INDEX.MS :\nDT.US/M :", values))
    well(tmp_path, las("DEPT.M :\nDT.US/M :", values, "STRT.FT 100 :\n"))
    assert "a.las: Conflicting index units" in caplog.text


# A hole that is vertical for 100 m, and then turns east on a circle of 300 m.
MD = np.arange(0.0, 501, 50)
TURN = (MD - 100).clip(0) / 300
EAST, DOWN = 300 * (1 - np.cos(TURN)), np.minimum(MD, 100) + 300 * np.sin(TURN)


def deviated(folder, heading, *columns, start=START):
    np.savetxt(folder / "d.csv", np.transpose(columns), delimiter=",", header=heading, comments="")
    (folder / "a.csv").write_text("TVD,MD,vp\n0,0,2000\n391,500,2000\n")
    given = {"file": "a.csv", "at": 50.0, "trajectory": "d.csv", "depth_shift": 10.0}
    return read_wells(ReportSettings(wells=given), folder, start)[0]


@pytest.mark.parametrize(
    ("heading", "columns"),
    [
        ("MD,INC,AZI", (MD, np.degrees(TURN), 90 + 0 * MD)),
        ("Depth (ft),Inclination,Azimuth", (MD[2:] / 0.3048, np.degrees(TURN[2:]), [90] * 9)),
        ("md (ft),tvd,dx", np.array([MD, DOWN, EAST]) / 0.3048),
        ("Easting,Northing,Z,MD", (EAST + 512000, 6e6 + 0 * MD, -DOWN, MD)),
    ],
)
def test_a_deviated_well_follows_its_arc(tmp_path, heading, columns):
    found = deviated(tmp_path, heading, *columns)
    np.testing.assert_allclose(found.path, np.c_[50 + EAST, 10 + DOWN][::2], atol=1e-6)
    np.testing.assert_allclose(found.log, 2000)
    np.testing.assert_allclose(found.through(START.velocity, START.grid), 2050 + EAST[::2])


def test_azimuths_are_turned_into_the_frame_of_a_line_on_the_map(tmp_path):
    northwards = Model(START.velocity, 100.0, line=((5e5, 6e6), (5e5, 6e6 + 1000)))
    found = deviated(tmp_path, "md,inc,azi", MD, np.degrees(TURN), 0 * MD, start=northwards)
    np.testing.assert_allclose(found.path[:, 0], 50 + EAST[::2], atol=1e-6)


@pytest.mark.parametrize(
    ("heading", "columns", "message"),
    [
        ("md,inc", (MD, TURN), "needs the columns md, inclination and azimuth"),
        ("md,tvd,x", (MD, DOWN / 0.3048, EAST), "give each column's unit"),
    ],
)
def test_a_bad_trajectory_is_named(tmp_path, heading, columns, message):
    with pytest.raises(InputError, match=rf"d\.csv.*{message}"):
        deviated(tmp_path, heading, *columns)
