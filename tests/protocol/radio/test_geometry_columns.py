"""A value is a geometry only if its heading says so, and no column that matters is dropped."""

import pytest

import walsh_lab as lab
from protocol.radio.geometry_file import read_geometry_file
from protocol.released import read_geometries
from protocol.support.errors import InputError
from screens import unwrapped


@pytest.mark.parametrize(
    "text",
    [
        "supi,pci,geometry_db\n7,1,-10\n3,1,20\n",
        "pci,imsi,geometry_db\n1,7,-10\n2,3,20\n",
        "id,user,geometry\n1,7,-10\n2,3,20\n",
        "x,y,ue,distance_m,G (dB)\n5,6,7,8,-10\n1,2,3,4,20\n",
        "user,geometry_linear\n7,0.1\n3,100\n",
        "user geometry (linear)\n7 0.1\n3 100\n",
        "user;geometry_lin;geometry_db\n7;0,1;-10\n3;100;20\n",
        "rnti,sinr_db,rsrp_dbm\n7,-10,-100\n3,20,-70\n",
        "# geometry_db user\n-10 7\n20 3\n",
        "# Cell geometry\n7,-10\n3,20\n",
        "Drive test\n7,-10\n3,20\n",
    ],
)
def test_each_user_gets_its_own(saved, text):
    assert read_geometries(saved(text)) == pytest.approx({7: -10, 3: 20})


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("ue,range_m\n1,30\n2,45\n", "line 1: none of the headings.*A geometry file gives"),
        ("Distance (m)\n30\n45\n", "A geometry file gives"),
        ("weather\n30\n45\n", "A geometry file gives"),
        ("lat,lon\n1,30\n2,45\n", "A geometry file gives"),
        ("# x y\n1 30\n2 45\n", "A geometry file gives"),
        ("Positions of the mobiles\n\n1,30\n2,45\n", "A geometry file gives"),
        ("user,pathloss_db\n1,30\n2,45\n", "A geometry file gives"),
        ("user,sinr\n1,30\n2,45\n", "geometry_db, or geometry_linear"),
        ("user,value\n1,30\n2,45\n", "A geometry file gives"),
        ("user,geometry_linear\n1,-3\n", "line 2: geometry '-3': give a ratio from 0.001"),
        ("user,g,geometry\n1,2,3\n", "both 'g' and 'geometry'"),
        ("cell,rnti,geometry_db\n1,1,3\n2,2,4\n", "'cell' has several cells: 1, 2"),
        ("cell,user,geometry_db\nA,1,3\nB,1,4\n", "'cell' has several cells: A, B"),
        ("cell,geometry_db\n2,3\n1,4\n", "'cell' has several cells"),
        ("geometry_db,who\n3,2\n4,1\n", "'who' may say which user"),
    ],
)
def test_refusals(saved, text, words):
    with pytest.raises(InputError, match=words):
        read_geometries(saved(text))


def test_every_study_says_which_columns_it_used(saved):
    path = saved("imsi,pci,geometry_db\n2,9,-4\n1,9,20\n", "g.csv")
    said = "Columns used: imsi (user), geometry_db (dB). Ignored: pci."
    assert read_geometry_file(path).read_as == f"Read g.csv as the geometries of 2 users. {said}"
    cell = lab.cell_of([(2, 2)]).with_power(geometry=str(path))
    for study in (lab.compare, lab.capacity):
        assert said in unwrapped(study(cell, rows="full-blind", frames=16))
