"""A geometry file is read rightly, or refused on the evidence of a whole heading or its values."""

import pytest

import walsh_lab as lab
from protocol.radio.geometry import geometry_of
from protocol.radio.geometry_file import read_geometry_file
from protocol.support.errors import InputError
from screens import unwrapped

DRIVE_TEST = """\
Date,Operator,Mode,State,NodeB,RSRP,SNR
May 1 09:00,A,LTE,idle,5,-88,-
May 1 09:01,A,LTE,busy,5,-97,-3.0
May 1 09:02,A,LTE,busy,6,-70,21.0
May 1 09:03,A,LTE,idle,6,-71,
May 1 09:04,A,LTE,busy,6,-85,8.0
"""


def read_geometries(path):
    return read_geometry_file(path).by_user


@pytest.mark.parametrize(
    "text",
    [
        "supi,pci,geometry_db\n7,1,-10\n3,1,20\n",
        "pci,imsi,geometry_db\n1,7,-10\n2,3,20\n",
        "cell,rnti,geometry_db\n1,7,-10\n2,3,20\n",
        "user,pci,geometry_db\n7,,-10\n3,,20\n",
        "user,geometry_db,pci\n7,-10,\n3,20,\n",
        "id,user,geometry\n1,7,-10\n2,3,20\n",
        "x,y,ue,distance_m,G (dB)\n5,6,7,8,-10\n1,2,3,4,20\n",
        "user,geometry_linear\n7,0.1\n3,100\n",
        "user,sinrLin\n7,0.1\n3,100\n",
        "user geometry (linear)\n7 0.1\n3 100\n",
        "# geometry in linear units\n7,0.1\n3,100\n",
        "user;geometry_lin;geometry_db\n7;0,1;-10\n3;100;20\n",
        "rnti,sinr_db,rsrp_dbm\n7,-10,-100\n3,20,-70\n",
        "user,snr_db,geometry\n7,1,-10\n3,2,20\n",
        "user,speed,long_term_snr_db\n7,1,-10\n3,2,20\n",
        "# geometry_db user\n-10 7\n20 3\n",
        "level,ue\n-10,7\n20,3\n",
    ],
)
def test_each_user_gets_its_own(saved, text):
    assert read_geometries(saved(text)) == pytest.approx({7: -10, 3: 20})


@pytest.mark.parametrize(
    "above",
    [
        "ue,Ior/Ioc",
        "Var1,Var2",
        "user,snr_db",
        "user,SINR",
        "user,value",
        "handset,geometry_db",
        "ue,signal to noise ratio",
        "ue,geometry at 500 m",
        "Drive test, Berlin",
        "Positions of the mobiles\n",
        "Geometry",
        "Run 3",
        "2024-01-05",
        "Users,2\nuser,geometry",
        "# Cell geometry",
        "# sites at a distance of 500 m",
        "# linear array",
        "% user positions",
        "#",
    ],
)
def test_harmless_headings_titles_and_comments(saved, above):
    assert read_geometries(saved(f"{above}\n7,-10\n3,20\n")) == {7: -10, 3: 20}


@pytest.mark.parametrize(
    "text",
    [
        "geometry_db,freq_offset\n-10,150\n20,-40\n",
        "geometry_db,pci\n-10,\n20,\n",
        "freq_offset,geometry_db\n0.5,-10\n-3,20\n",
        "geometry_db,sector\n-10,2\n20,1\n",
        '"","x"\n"1",-10\n"2",20\n',
        "# geometry\n\n-10\n20\n",
        "snr_db\n-10,0\n20,0\n",
        "Var1\n-10\n20\n",
    ],
)
def test_rows_are_users_in_order(saved, text):
    assert read_geometries(saved(text)) == {1: -10, 2: 20}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("ue,range_m\n1,30\n2,45\n", "line 1: none of .'ue', 'range_m'. names a geometry"),
        ("Distance (m)\n30\n45\n", "names a geometry"),
        ("# Distance (m)\n30\n45\n", "is no geometry"),
        ("lat,lon\n1,30\n2,45\n", "names a geometry"),
        ("# x y\n1 30\n2 45\n", "names a geometry"),
        ("user,pathloss_db\n1,30\n2,45\n", "names a geometry"),
        ("user,ul_sinr_db\n1,30\n2,45\n", "names a geometry"),
        ("user,rsrq\n1,-3\n2,-12\n", "names a geometry"),
        ("user,a,b\n1,30,3\n2,45,4\n", "names a geometry"),
        ("imsi,rsrp,sinr\n1,2e-13,30\n2,3e-13,45\n", "sinr_db or sinr_linear"),
        ("user,link,sinr_db\n1,DL,3\n2,UL,4\n", "link has DL, UL"),
        ("user,geometry_linear\n1,-3\n", "line 2: geometry '-3': give a ratio from 0.001"),
        ("user,g,geometry\n1,2,3\n", "both 'g' and 'geometry'"),
        ("1,-2.5x\n2,4\n", "line 1: '-2.5x' is not a geometry"),
        ("l,-2.5\n2,4\n", "line 1: 'l' is not a whole number"),
        ("7,\n3,\n", "second column is empty"),
        ("-2..5\n4\n", "line 1: '-2..5' is not a geometry"),
        ("geometry\n1,5\n2,10\n3,4\n", "commas may be decimal"),
        ("0.1 3\n0.2 4\n", "line 1: '0.1' is not a whole number"),
    ],
)
@pytest.mark.parametrize("to_draw_from", [False, True])
def test_refusals(saved, text, words, to_draw_from):
    with pytest.raises(InputError, match=words):
        read_geometry_file(saved(text), to_draw_from)


@pytest.mark.parametrize(
    ("text", "words", "values"),
    [
        ("cell,user,geometry_db\nA,1,3\nB,1,4\n", "line 3: user 1 is on line 2 too.*draw:", [3, 4]),
        ("cell,geometry_db\n2,3\n1,4\n", "cell has several cells: 2, 1.*draw:", [3, 4]),
        ("geometry_db,who\n3,2\n4,1\n", "who may be the users", [3, 4]),
        (DRIVE_TEST, "Date has several times.*draw:", [-3, 8, 21]),
        ("% t\trnti\tSINR(dB)\n.1\t4\t9\n.2\t4\t9\n.2\t0\t2\n", "on line 2 too", [2, 9, 9]),
    ],
)
def test_samples_are_for_drawing_only(saved, text, words, values):
    path = saved(text)
    with pytest.raises(InputError, match=words):
        geometry_of(str(path))
    assert list(geometry_of(f"draw:{path}").population_db) == values


def test_every_study_says_how_it_read_the_file(saved):
    path = saved("imsi,pci,geometry_db\n2,9,-4\n1,9,20\n", "g.csv")
    cell = lab.cell_of([(2, 2)]).with_power(geometry=str(path))
    assert (
        "Read g.csv as the geometries of 2 users. "
        "Columns used: imsi (user), geometry_db (dB). Ignored: pci."
    ) in unwrapped(lab.compare(cell, rows="full-blind", frames=16))
    cell = cell.with_power(geometry=str(saved(DRIVE_TEST, "drive.csv")))
    assert "Read drive.csv as 3 values to draw from, in 5 rows. Columns used: SNR (dB)." in (
        unwrapped(lab.capacity(cell, rows="full-blind", frames=16))
    )
