"""The page that gathers results."""

from ccfd_sim.report.index import write_index


def test_it_compares_scenarios_and_links_to_what_exists(made, tmp_path, browser):
    made({"a": [30, 40], "b": 50}, {"x": [1, 2]}, require=45).save(tmp_path / "one #1")
    made({"c": 20, "a": 70}, require=10).save(tmp_path / "two")
    (tmp_path / "two/report.html").touch()
    (tmp_path / "notes").mkdir()
    write_index(tmp_path, ["html", "md"])
    text = (tmp_path / "index.md").read_text("utf-8")
    assert (
        "[Made (one \\#1)](one%20%231/results.csv) | ✗ Fails its requirement. “b” is best" in text
    )
    assert "[Made (two)](two/report.html) | ✓ Meets its requirement. “a” is best" in text
    assert "| one \\#1 | 30.0 to 40.0 |\n| two | 70.0 |" in text
    assert browser.problems(tmp_path / "index.html") == []


def test_damaged_results_are_named_and_the_rest_are_shown(made, tmp_path):
    for name in ("good", "bad"):
        made({"a": 30}).save(tmp_path / name)
    (tmp_path / "bad/details.npz").write_bytes(b"?")
    write_index(tmp_path, ["md"])
    text = (tmp_path / "index.md").read_text("utf-8")
    assert "Left out: bad: the results are damaged" in text
    assert "“a” cancels 30.0 dB" in text
