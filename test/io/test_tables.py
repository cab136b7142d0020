import csv

import numpy as np
import pytest

from swarm_beam import InputError, load_scenario
from swarm_beam.io.layouts import read_layout
from swarm_beam.logs.history import Track
from swarm_beam.logs.read import read_logs
from swarm_beam.logs.track_table import write_track_table

POSITIONS = [[0.5, -1.25, 10], [1234.5, 2, 3]]


def layout(tmp_path, content, name="layout.csv"):
    (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return read_layout(tmp_path / name)


@pytest.mark.parametrize(
    "text",
    [
        "name,x,y,z\na,0.5,-1.25,10\nb,1234.5,2,3",
        "sep=;\r\nTrial 3, by the lake;;;\r\n;;;\r\nID;X;Y;Z\r\na;0,5;-1,25;10\r\nb;1.234,5;2;3\r\n",
        'Drone,"x (m)",y_m,z [m],note\n# spare\na,"0,5","\N{MINUS SIGN}1,25",10,"two\nlines"\nb,"1 234,5",2,3,\n',
        "Name\tNumber\tE\t   N\t   U\n\na\t0\t0.5\t\t-1.25\t 10\nb\t1\t1,234.5\t2\t3\n",
        "# name north east down\na  -1.25  0.5  -10  # leader\nb  2  1234.5  -3\n",
        "% drones\na 0.5 -1.25 10\rb 1234.5 2 3\r",
        "name,z,x,y\n,km,mm,cm\na,0.01,500,-125\nb,0.003,1234500,200\n",
        "| id | x | y | z |\n|---|---|---|---|\n| a | 0.5 | -1.25 | 10 |\n| b | 1234.5 | 2 | 3 |\n",
        "robots:\n  a: {initial_position: [0.5, -1.25, 10], enabled: yes}\n  c: {enabled: false}\n"
        "  b: {initial_position: [1234.5, 2, 3]}\n",
        "crazyflies:\n- {id: a, initialPosition: [0.5, -1.25, 10]}\n- {id: b, initialPosition: [1234.5, 2, 3]}\n",
    ],
)
def test_each_form_gives_the_same_layout(tmp_path, text):
    found = layout(tmp_path, text)
    assert found.ids == ("a", "b")
    np.testing.assert_allclose(found.positions_m, POSITIONS)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_each_encoding_gives_the_same_layout(tmp_path, encoding):
    text = "# Müller's, 30° off\n0.5,-1.25,10\n1234.5,2,3\n"
    assert layout(tmp_path, text.encode(encoding)).positions_m.tolist() == POSITIONS


def test_a_degree_of_latitude_is_north_and_altitudes_stay(tmp_path):
    found = layout(tmp_path, "Longitude,Latitude,Altitude\n0,0,30\n0,0.001,30\n0.001,0,35\n")
    np.testing.assert_allclose(found.positions_m, [[0, 0, 30], [0, 110.574, 30], [111.320, 0, 35]], atol=2e-3)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("x\ty\tz\n1,500\t2\t3\n", "line 2: the comma in '1,500' may mark decimals or thousands"),
        ("x,y,z\n0,5,1,2\n", "line 2 has 4 cells.*decimal comma"),
        ("name,x,y,z\nBjørn,1,2,3\n".encode("cp1252"), "line 2 .* save the file as UTF-8"),
        ("Breite,Länge,Höhe\n47,8,400\n", "line 1 is neither"),
        ("1,2,3,4\n5,6,7,8\n", "line 1 is neither"),
        ("#DIV/0!,2,3\n4,5,6\n", "line 1 is neither"),
        ("name,x,y,z\na,1,2,3\nTotal,1,2,3\n", "line 3 is a 'Total' row"),
        ("x,y,z\n1,,3\n", "line 2 lacks a coordinate"),
        ("x (furlongs),y,z\n1,2,3\n", "unit of 'x .furlongs.' is unknown"),
        ("x,y,z,X\n1,2,3,4\n", "say the same"),
        ("lat,lon,alt\n473977420,85455940,488\n", "in degrees"),
        ('x,y,z\n1,2,"3\n', "never closed"),
        pytest.param("1,2,3\n" * 2001, "limit of 2000 drones", id="too many"),
        (b"PK\x03\x04", "workbook"),
        ("", "has no rows"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_named(tmp_path, content, words):
    with pytest.raises(InputError, match=f"layout.csv: .*{words}"):
        layout(tmp_path, content)


def test_the_real_array_loads_and_is_refused_over_the_sphere(shared, scenario_file):
    path = shared / "data" / "layouts" / "mwa_128T_layout.csv"
    found = read_layout(path)
    assert (len(found.ids), found.ids[0], found.positions_m[0].tolist()) == (128, "Tile011", [-79.305, 6.8975, 1.259])
    with pytest.raises(InputError, match="wavelengths across"):
        load_scenario(scenario_file(drones=str(path), wavelength_m=None, frequency_hz=150e6))


def test_written_names_are_no_formulas_and_read_back(tmp_path):
    names = ["=1+1", "+a", "-b", "@c", "\t=d", " =e", "'=f", "g;=h", 'i,"j"', "k\r\nl", "010", "#m", "Zoë ", "Total"]
    tracks = {name: Track.level(np.array([0, 0.1]), np.full((2, 3), row / 3)) for row, name in enumerate(names)}
    write_track_table(path := tmp_path / "tracks.csv", tracks)
    for separator in ",;":
        cells = [cell for row in csv.reader(path.read_text().splitlines(), delimiter=separator) for cell in row]
        assert not [cell for cell in cells if cell.lstrip().startswith(("=", "+", "-", "@"))]
    found = read_logs([path]).tracks
    assert {name: track.positions_m.tolist() for name, track in found.items()} == {
        name: track.positions_m.tolist() for name, track in tracks.items()
    }


@pytest.mark.parametrize(
    ("heading", "time"),
    [("time_s", "1750261022.5"), ("t [ms]", "1750261022500"), ("Time", "2025-06-18 17:37:02.5+02:00")],
)
def test_a_tracks_time_may_be_in_any_unit_or_a_date(tmp_path, heading, time):
    (path := tmp_path / "uav.csv").write_text(f"{heading},x,y,z\n{time},1,2,3\n")
    assert read_logs([path]).tracks["uav"].times_s.tolist() == [1750261022.5]


def test_a_time_with_no_unit_that_cannot_be_seconds_is_refused(tmp_path):
    (path := tmp_path / "uav.csv").write_text("timestamp,x,y,z\n17502610225000,1,2,3\n")
    with pytest.raises(InputError, match="time_us"):
        read_logs([path])
