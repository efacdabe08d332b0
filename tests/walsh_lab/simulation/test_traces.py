"""Traces as people save them."""

import io

import numpy as np
import pandas as pd
import pytest

from protocol.support.errors import InputError
from walsh_lab.simulation.trace_file import read_trace


def savetxt(array, **options):
    np.savetxt(text := io.StringIO(), array, **options)
    return text.getvalue()


@pytest.mark.parametrize(
    "text",
    [
        "5,1\n5,2\n8,2\n",
        "My trace, March\n\nUSER;Frame No\n2;8\n1;5\n;\n2;5\n2;5\n",
        pd.DataFrame({"frame": [5.0, 5, 8], "user": [1, 2, 2], "note": "a, b"}).to_csv(),
        savetxt([[1, 5], [2, 5], [2, 8]], header="user frame"),
        "frame\tuser\tactive\n5\t1\tTRUE\n5\t2\t1\n6\t1\t0\n8\t2\t1\n",
    ],
)
def test_traces(saved, text):
    trace = read_trace(saved(text), {1, 2})
    assert (trace.frames, trace.by_user) == (4, {1: {0: 0b0001}, 2: {0: 0b1001}})


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("frame,user\n0,1\n1,x\n", "line 3: 'x'"),
        ("frame,user\n0,1\n\n1\n", "line 4: a row needs"),
        ("0,1\n1.5,1\n", "line 2: '1.5'"),
        ("frame,user\n#N/A,1\n1,1\n", "line 2: '#N/A'"),
        ("x,1\n1,1\n", "line 1: 'x'"),
        ("0;1\n1.000;1\n", "line 2.*thousands"),
        ("0,7\n", "line 1: no user 7"),
        ("0,1,1\n", "line 1: more than two"),
        ("who,when\n1,0\n", "line 1: the headings"),
        ("0,1\n99999999999,1\n", "line 2.*spans"),
        ("frame,user\n", "no rows"),
    ],
)
def test_bad_traces(saved, text, words):
    with pytest.raises(InputError, match=words):
        read_trace(saved(text), {1, 2})
