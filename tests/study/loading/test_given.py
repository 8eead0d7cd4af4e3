"""Scenario files as people write them, rightly and wrongly."""

import codecs
import tomllib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ccfd_sim.core.errors import InputError
from ccfd_sim.study.loading.sweep import read_study
from ccfd_sim.study.loading.toml_input import MAX_BYTES, read_setting

CLEAN = """title = "Zürich"
seed = 1
[waveform]
kind = "single-carrier"
modulation = "16-qam"
pulse = "rrc"
symbols = 20
[channel]
paths = [{ delay = 5.5, attenuation_db = 40 }]
[reference]
noise_db = -60
[[canceller]]
name = "a"
filter = { kind = "least-squares", order = 11 }
head = { kind = "windowed-sinc", window = ["kaiser", 4] }
[[canceller]]
name = "b"
model = { kind = "linear", taps = 7 }
csi = { kind = "estimated", period = 9000 }
[require]
cancellation_db = 30
[sweep]
"waveform.oversampling" = [2, 4]
"canceller.filter.order" = { from = 3, to = 5, step = 2 }
"""


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("scenario") / "mine.toml"

    def points(content):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return [(point.values, point.resolved) for point in read_study(path).points]

    return points


@pytest.mark.parametrize(
    "content",
    [
        codecs.BOM_UTF8 + CLEAN.encode(),
        CLEAN.replace("\n", "\r\n").encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        CLEAN.encode("cp1252"),
        CLEAN.replace("least-squares", "Least_Squares").replace("single-c", "Single C"),
        CLEAN.replace("16-qam", "16QAM").replace("rrc", "RRC"),
        CLEAN.replace("= 20", "= 20.0").replace("from = 3", "from = 3.0"),
        CLEAN.replace('"waveform.oversampling"', "waveform.oversampling"),
        CLEAN.replace('"canceller.filter.order"', "canceller.filter.order"),
        CLEAN.replace("[require]", "[[require]]"),
    ],
    ids=range(10),
)
def test_other_spellings_give_the_same_study(read, content):
    assert repr(read(content)) == repr(read(CLEAN))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"rrc"', "“rrc”", "line 6: curly quotes"),
        ("5.5", "5,5", "line 9: a comma inside a number"),
        ("-60", "-60,5", "line 11: a comma inside a number"),
        ("-60", "−60", "line 11: a typographic dash"),
        ("-60", "-60 dB", "line 11: a unit after a number"),
        ("5.5", ".5", "line 9: a number needs digits"),
        ('"rrc"', "rrc", "line 6: text needs quotes"),
        ("seed = 1", "causes = False", "line 2: write true and false in lower case"),
        ("seed = 1", "seed = 1\nseed = 2", "line 3: this key is given twice"),
        ("seed = 1", 'traffic.file = "C:\\Users\\a.csv"', "line 2: a backslash"),
        ("[channel]", "[channel", "line 8: not valid TOML"),
        ("seed = 1", "seed = " + "[" * 5000, "nested too deeply"),
        ("seed = 1", "seed = true", "seed: true and false are not numbers"),
        ("seed = 1", "traffic.symbols = [9, true]", "traffic.symbols: true and false are not"),
        ("seed = 1", "sed = 1", 'sed: unknown key; did you mean "seed"?'),
        ("seed = 1", "edges = 1", "edges: unknown key here; move it into waveform"),
        ("noise_db = -60", "bursts = 5", "reference.bursts: unknown key here; move it to the top"),
        ("5.5", "nan", "channel.paths.0.delay: nan will not do; give a finite number"),
        ("order = 11", "order = nan", "canceller.0.filter.order: not a finite number"),
        ("taps = 7", "taps = -7", "canceller.b.model.taps: -7 will not do; give at least 1"),
        ("= 20", "= 20.5", "waveform.symbols: 20.5 will not do; give a whole number"),
        ("= 20", "= 1e12", "give at most 4,194,304"),
        ('"rrc"', '"rrcc"', 'waveform.pulse: "rrcc" is not known; did you mean "rrc"?'),
        ('"linear"', '"liner"', 'canceller.b.model: unknown kind "liner"; did you mean "linear"?'),
        ('name = "b"', 'name = "a"', 'two cancellers are named "a"'),
        ('name = "b"', 'name = "\\u0000"', "control character"),
        ("seed = 1", 'traffic = { kind = "trace", file = "no.csv" }', "no.csv"),
        ("cancellation_db = 30", "", "require: it demands nothing"),
        ("cancellation_db", "above_floor_db", "set receiver.noise_floor_dbm"),
        ("= 30", '= 30\ncancellers = ["c"]', 'none is named "c"; use one of: a, b'),
    ],
    ids=lambda text: text[:24],
)
def test_a_fault_is_named_with_its_file_and_cure(read, old, new, message):
    with pytest.raises(InputError) as refusal:
        read(CLEAN.replace(old, new))
    (line,) = (text for text in str(refusal.value).splitlines() if not text.startswith(" "))
    assert "mine.toml: " in line
    assert message in line


def test_all_faults_are_reported_together_and_once(read):
    text = CLEAN.replace("pulse", "puls").replace("5.5", "-1").replace("[2, 4]", "4")
    with pytest.raises(InputError) as refusal:
        read(text.replace('name = "b"', 'nam = "b"'))
    keys = [line.split(": ")[1] for line in str(refusal.value).splitlines()]
    assert keys == ["sweep", "waveform.puls", "channel.paths.0.delay", "canceller.1.nam"]
    with pytest.raises(InputError, match=r"(?s)line 6: curly.*line 9: a comma"):
        read(CLEAN.replace('"rrc"', "“rrc”").replace("5.5", "5,5"))


def test_a_guessed_code_page_is_announced(read, caplog):
    read(CLEAN)
    assert not caplog.text
    read(CLEAN.replace("Zürich", "Москва").encode("cp1251"))
    assert "read as Windows-1252" in caplog.text


def test_a_missing_or_huge_file_is_refused(read, tmp_path):
    with pytest.raises(InputError, match="No such file"):
        read_study("~no-such-user.toml")
    with pytest.raises(InputError, match=r"none\.toml: No such file"):
        read_study(tmp_path / "none.toml")
    with pytest.raises(InputError, match="larger than the limit"):
        read(b"#" * (MAX_BYTES + 1))


def test_settings():
    assert read_setting('canceller.head={ kind = "sinc" }') == ("canceller.head", {"kind": "sinc"})
    assert read_setting("title=a = b") == ("title", "a = b")
    for bad in ("seed", "=3", "seed=[1"):
        with pytest.raises(InputError, match="--set"):
            read_setting(bad)


def read_or_refused(reading):
    try:
        assert reading()
    except InputError as error:
        assert "cannot be used (" not in str(error)
        assert "pydantic" not in str(error)
        assert len(str(error)) < 6000


@settings(max_examples=100, derandomize=True, deadline=None)
@given(st.integers(0, len(CLEAN)), st.integers(0, 12), st.binary(max_size=4))
def test_any_damage_to_the_text_is_read_or_refused(read, start, cut, inserted):
    text = CLEAN.encode()
    read_or_refused(lambda: read(text[:start] + inserted + text[start + cut :]))


def slots(value):
    for key, item in value.items() if isinstance(value, dict) else enumerate(value):
        yield value, key
        if isinstance(item, dict | list):
            yield from slots(item)


WORDS = st.sampled_from(["", "kind", "order", "from", "to", "together", "0", "fft", "name", "csi"])
VALUES = st.recursive(
    st.booleans() | st.integers() | st.floats() | st.dates() | WORDS | st.just(10**400),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(WORDS, inner, max_size=2),
    max_leaves=3,
)


@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.data(), VALUES)
def test_any_value_for_any_key_is_read_or_refused(data, value):
    table = tomllib.loads(CLEAN)
    holder, key = data.draw(st.sampled_from(list(slots(table))))
    holder[key] = value
    read_or_refused(lambda: read_study(table))


STEPS = st.sampled_from(
    [
        "canceller",
        "a",
        "head",
        "filter",
        "csi",
        "kind",
        "order",
        "channel",
        "paths",
        "0",
        "9",
        "sweep",
        "together",
        "require",
        "seed",
    ]
)


@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.lists(STEPS, min_size=1, max_size=4).map(".".join), VALUES)
def test_any_override_is_read_or_refused(key, value):
    read_or_refused(lambda: read_study(tomllib.loads(CLEAN), {key: value}))
