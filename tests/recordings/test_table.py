import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from ccfd_sim import read_recording
from ccfd_sim.core.errors import InputError, InputWarning
from ccfd_sim.recordings.formats.text.table import parse

pytestmark = pytest.mark.filterwarnings("error")

X = [0.5 - 0.25j, -1.5 + 2j, 0.125j]
PLAIN = "0.5,-0.25\n-1.5,2\n0,0.125\n"
SAME = [
    PLAIN,
    "I,Q\n" + PLAIN.strip(),
    " Real part , Imag part \n" + PLAIN,
    "In-phase (V),Quadrature (V)\n" + PLAIN,
    "Q,I\n-0.25,0.5\n2,-1.5\n0.125,0\n",
    "# Q I\n-0.25,0.5\n2,-1.5\n0.125,0\n",
    "Q,I\n# first run\n-0.25,0.5\n2,-1.5\n0.125,0\n",
    "# Source: bench\n" + PLAIN,
    "Capture 3 of 2024; 20 MS/s\nRate,20000000\n\nI,Q\nV,V\n" + PLAIN,
    "2024\nPoints,3\nRate,1e6\nGain,3\nSpan,2\nI,Q\n" + PLAIN,
    "20 MHz capture,,\n,,\nI,Q,\n0.5,-0.25,\n,,\n-1.5,2,\n\n0,0.125,\n\n",
    ",I,Q\n,0.5,-0.25\n,-1.5,2\n,0,0.125\n",
    "sep=;\nI;Q\n0,5;-0,25\n-1,5;2\n0;0,125\n",
    '"I","Q"\n"0,5","-0,25"\n"-1,5","2"\n"0","0,125"\n',
    "0,5\t−0,25\n−1,5\t2\n0\t1,25E-01\n",
    "0,5 -0,25\n-1,5 2\n0 0,125\n",
    "t [ms]   I   Q\n 0   0.5  -0.25\n 1  -1.5   2\n 2   0   1.25D-01\n",
    "1,0.5,-0.25\n2,-1.5,2\n3,0,0.125\n",
    "i,re,im\n1,0.5,-0.25\n2,-1.5,2\n3,0,0.125\n",
    "I,Q,note\n0.5,-0.25,\n-1.5,2,late\n0,0.125,\n",
    "when,I,Q\n2024-01-02 10:00,0.5,-0.25\n2024-01-02 10:01,-1.5,2\n2024-01-02 10:02,0,0.125\n",
    "0.5-0.25i\n-1.5+2i\n0.125i\n",
    "rx\n0.5 - 0.25j\n-1.5 + j2\n0 + 0.125*I\n",
    " (5e-01+-2.5e-01j)\n (-1.5e+00+2e+00j)\n (0e+00+1.25e-01j)\n",
    "0,5-0,25i\n-1,5+2i\n0+0,125i\n",
    "0,0.5-0.25i\n1,-1.5+2i\n2,0.125i\n",
    "0.5-0.25i,-1.5+2i,0+0.125i\n",
]


@pytest.fixture
def csv(tmp_path):
    def write(text, encoding="utf-8"):
        (tmp_path / "a.csv").write_bytes(text.encode(encoding))
        return tmp_path / "a.csv"

    return write


@pytest.mark.parametrize("text", SAME)
def test_every_form_gives_the_same_samples(csv, text):
    assert read_recording(csv(text)).samples.tolist() == X


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("end", ["\r\n", "\r"])
def test_encodings_and_line_ends(csv, encoding, end):
    text = f"Mesure à 20 °C\nI,Q\n{PLAIN}".replace("\n", end)
    assert read_recording(csv(text, encoding)).samples.tolist() == X


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("I,Q\n1,2\n3,nan\n", "line 3, column 2: 'nan' is not finite"),
        ("I,Q\n1,2\n3,4\n5", "line 4, column 2: a number is missing"),
        ("I,Q\n1,2\n3,4,5\n6,7\n", "line 3 has 3 cells"),
        ("I,Q\nabc,2\n3,4\n5,6\n", "line 2, column 1"),
        ("I,Q\n1,2\n#N/A,#N/A\n5,6\n", "line 3, column 1"),
        ("I,Q\n1,2\nI,Q\n5,6\n", "line 3, column 1"),
        ("1,2\nI,Q\n5,6\n", "line 2, column 1"),
        ("1,x\n3,4\n5,6\n", "line 1, column 2"),
        (",2\n3,4\n5,6\n", "line 1, column 1"),
        ("about 0.5,2\n3,4\n5,6\n", "line 1, column 1"),
        ("1+2i\nnan+nani\n", "line 2, column 1: .* is not finite"),
        ("I,Q\n0,5,1,25\n", "line 1 names 2 columns, but line 2 has 4"),
        ('I,Q\n"1,234",5\n', "decimals or thousands"),
        ("I;Q\n1.234;5\n", "decimals or thousands"),
        ("I;Q\n0,5;1.5\n", "one decimal mark"),
        ("I,i\n1,2\n", 'two columns are called "i"'),
        ("I,Q\n", "no rows of numbers"),
        ("I\n1\n2\n", "which columns are I and Q"),
        ("magnitude,phase\n1,2\n", "FILE:magnitude,phase"),
        ("0,5,1,25\n3,5,1,75\n1,5,1,5\n", "which columns are I and Q"),
        ("".join(f"{k},{k % 3}\n" for k in range(20)), "which columns are I and Q"),
        ("tx_i,tx_q,rx_i,rx_q\n1,2,3,4\n", "several variables: tx, rx"),
        ("PK\3\4", "workbook"),
    ],
)
def test_a_message_names_the_cause(csv, text, cause):
    with pytest.raises(InputError, match=f"a.csv: .*{cause}"):
        read_recording(csv(text))


@pytest.mark.parametrize(
    ("text", "samples", "warning"),
    [
        ("Rate,20\n" + PLAIN, X, "line 1 was taken for a title"),
        ("n,I,Q\n0,1,1\n1,2,2\n2,3,3\n9,4,4\n", [1 + 1j, 2 + 2j, 3 + 3j, 4 + 4j], "from 2 to 9"),
        ("volts\n-0,5\n1,05\n", [-0.5, 1.05], "read as real"),
    ],
)
def test_a_doubt_gets_a_warning(csv, text, samples, warning):
    with pytest.warns(InputWarning, match=warning):
        assert read_recording(csv(text)).samples.tolist() == samples


@pytest.mark.parametrize("index", [False, True])
def test_pandas_column_numbers_are_not_a_sample(csv, signal, index):
    x = signal(30)
    for frame in (pd.DataFrame(np.c_[x.real, x.imag]), pd.DataFrame(x)):
        with pytest.warns(InputWarning, match="pandas"):
            assert_array_equal(read_recording(csv(frame.to_csv(index=index))).samples, x)


def test_columns_are_picked_by_name_or_position(csv):
    path = csv("Tx I,Tx Q,a,b\n1,2,3,4\n")
    assert read_recording(path, "tx").samples.tolist() == [1 + 2j]
    assert read_recording(path, "B,a").samples.tolist() == [4 + 3j]
    assert read_recording(csv("1,2,3,4\n"), "2,3").samples.tolist() == [3 + 4j]
    assert read_recording(csv("1+2j,3+4j\n5j,6j\n"), "1").samples.tolist() == [3 + 4j, 6j]


@pytest.mark.parametrize(
    ("name", "step", "rate"),
    [
        ("time", 1 / 30.72e6, 30.72e6),
        ("Time (µs)", 0.05, 20e6),
        ("t_s", 0.5, 2),
        ("time", 0.05, None),
        ("index", 1, None),
    ],
)
def test_a_time_column_gives_the_sample_rate(csv, name, step, rate):
    rows = "".join(f"{k * step:.6g},1,2\n" for k in range(500))
    assert read_recording(csv(f"{name},I,Q\n{rows}")).sample_rate_hz == rate


def test_complex_text_stays_complex_without_an_imaginary_part(csv):
    samples = read_recording(csv("0,5+0j\n1,7+0j\n")).samples
    assert_array_equal(samples, np.array([5, 7], complex), strict=True)


def test_late_rows_are_held_to_the_same_rules(csv):
    silence = "I;Q\n" + "0;0\n" * 60_000
    assert read_recording(csv(silence + "0,5;1\n")).samples[-1] == 0.5 + 1j
    with pytest.raises(InputError, match="line 60002, column 2"):
        read_recording(csv(silence + "0;inf\n"))


def test_read_table_gives_the_numeric_columns(csv):
    columns = parse(csv("Traffic\n Start ;note;SYMBOLS\n0;voice;20\n1 400,5;;70\n")).columns()
    assert {k: v.tolist() for k, v in columns.items()} == {
        "start": [0, 1400.5],
        "symbols": [20, 70],
    }
    assert list(parse(csv("0,20\n100,70\n")).columns()) == ["0", "1"]


@settings(derandomize=True, database=None, deadline=None, max_examples=80)
@given(
    x=st.lists(st.complex_numbers(max_magnitude=1e20), min_size=1, max_size=7),
    dialect=st.sampled_from([",.", ";,", "\t.", "\t,", " .", "|."]),
    title=st.sampled_from(["", "Run 7\n", "# gain = 3\n\n"]),
    header=st.booleans(),
    as_text=st.booleans(),
)
def test_any_numbers_survive_any_dialect(tmp_path_factory, x, dialect, title, header, as_text):
    delimiter, mark = dialect
    form = "{0.real:.17e}{0.imag:+.17e}i" if as_text else "{0.real:.17e},{0.imag:.17e}"
    lines = ["rx" if as_text else "I,Q"] * header + [form.format(v) for v in x]
    text = "\n".join(lines).replace(",", delimiter).replace(".", mark)
    (path := tmp_path_factory.getbasetemp() / "dialect.csv").write_text(title + text)
    assert read_recording(path).samples.tolist() == x
