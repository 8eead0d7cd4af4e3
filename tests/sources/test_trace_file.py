import json
import warnings

import pytest

from ccfd_sim.core.errors import InputError, InputWarning
from ccfd_sim.execution.fingerprint import fingerprint
from ccfd_sim.study.loading.sweep import read_study


@pytest.fixture
def study(tmp_path):
    def read(text, encoding="utf-8", **keys):
        (tmp_path / "trace.csv").write_bytes(text.encode(encoding))
        table = {
            "waveform": {"kind": "noise"},
            "channel": {"paths": [{"delay": 1}]},
            "traffic": {"kind": "trace", "file": str(tmp_path / "trace.csv")},
            "canceller": [{"name": "a", "filter": {"kind": "sinc", "order": 3}}],
        }
        return read_study(table | keys)

    return read


@pytest.mark.parametrize(
    ("column", "cell"), [("symbol", 20), ("length", 20), ("size", "long"), ("len", "")]
)
def test_an_unused_column_is_named_once(study, column, cell):
    with pytest.warns(InputWarning, match=f'"{column}" is not used.*to "symbols"') as caught:
        study(f"start,{column}\n0,{cell}\n500,{cell}\n", sweep={"traffic.gap": [1, 2]})
    assert len(caught) == 1


def test_a_trace_whose_columns_are_all_used_draws_no_warning(study):
    with warnings.catch_warnings(action="error"):
        assert study("Start,Symbols\n0,20\n500,30\n").points[0].scenario.traffic.symbols == (20, 30)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
@pytest.mark.parametrize("delimiter", ",;\t")
def test_a_quoted_note_may_run_over_lines(study, encoding, line_end, delimiter):
    text = 'start,note,symbols\n0,"a ""long""\n\nnote",20\n500,5" dish,30\n900,"two\nlines",40\n'
    with pytest.warns(InputWarning, match='"note" is not used$'):
        (point,) = study(text.replace(",", delimiter).replace("\n", line_end), encoding).points
    assert point.scenario.traffic.starts == (0, 500, 900)
    assert point.scenario.traffic.symbols == (20, 30, 40)


def test_lines_after_a_long_note_keep_their_numbers(study):
    with pytest.raises(InputError, match=r"trace\.csv: line 5, column 1"):
        study('start,note\n0,"two\nlines"\n5,a\n9x,b\n12,c\n')


def test_rows_swallowed_by_stray_quotes_are_pointed_out(study):
    with pytest.warns(InputWarning) as caught:
        study('start,note\n0,a\n5,"b\n9,c"\n12,d\n')
    assert "note on line 3 holds what looks like a row" in str(caught[0].message)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("start,symbols\n0,20\n5,2.5\n", "burst 2 has symbols = 2.5"),
        ("start_s\n-1\n5\n", "burst 1 has start_s = -1"),
        ("start,symbols\n0,few\n5,many\n", '"symbols" holds no numbers'),
        ("start\n0\n9\n5\n", "burst 3 of the trace starts before burst 2"),
    ],
)
def test_a_bad_cell_is_named_as_the_file_has_it(study, text, message):
    with pytest.raises(InputError, match=message):
        study(text)


@pytest.mark.parametrize("column", ["start", "start_s"])
def test_a_swept_trace_is_held_once(study, column):
    text = f"{column},symbols\n" + "".join(f"{row},20\n" for row in range(5000))
    points = study(text, sample_rate_hz=1e3, sweep={"traffic.gap": list(range(20))}).points
    assert [point.scenario.traffic.gap for point in points] == list(range(20))
    assert len({id(point.scenario.traffic.starts) for point in points}) == 1
    assert len({id(point.scenario.traffic.symbols) for point in points}) == 1
    assert points[-1].scenario.traffic.starts[7] == (7000 if column == "start_s" else 7)
    assert len(json.dumps(points[-1].resolved)) < 2000


def test_saved_work_is_not_reused_after_a_swept_trace_changes(study):
    def name(step):
        text = "start\n" + "".join(f"{row * step}\n" for row in range(2000))
        point = study(text, sweep={"traffic.gap": [1, 2]}).points[0]
        return fingerprint(point.experiment, point.resolved)

    assert name(500) == name(500) != name(600)


@pytest.mark.parametrize(
    ("header", "start"), [("Start (s)", 2000), ("start s", 2000), ("start [samples]", 2)]
)
def test_a_header_may_spell_out_its_unit(study, header, start):
    (point,) = study(f"{header},symbols\n0,20\n2,30\n", sample_rate_hz=1e3).points
    assert point.scenario.traffic.starts == (0, start)
