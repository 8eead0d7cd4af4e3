"""The page that gathers results."""

from ccfd_sim.report.index import write_index


def test_it_gives_each_answer_and_links_to_what_exists(made, tmp_path, browser):
    made({"a": [30, 40], "b": 50}, {"x": [1, 2]}, require=45).save(tmp_path / "one #1")
    made({"c": 20, "a": 70}, require=10).save(tmp_path / "two")
    (tmp_path / "two/report.html").touch()
    (tmp_path / "notes").mkdir()
    write_index(tmp_path, ["html", "md"])
    text = (tmp_path / "index.md").read_text("utf-8")
    assert "[Made (one \\#1)](one%20%231/results.csv) | The requirement is at least 45 dB" in text
    assert "[Made (two)](two/report.html) | ✓ The requirement is at least 10 dB" in text
    assert browser.problems(tmp_path / "index.html") == []


def test_damaged_results_are_named_and_the_rest_are_shown(made, tmp_path):
    for name in ("good", "bad"):
        made({"a": 30}).save(tmp_path / name)
    (tmp_path / "bad/details.npz").write_bytes(b"?")
    write_index(tmp_path, ["md"])
    text = (tmp_path / "index.md").read_text("utf-8")
    assert "Left out: bad: the results are damaged" in text
    assert "“a” cancels 30.0 dB" in text


def test_only_studies_of_one_radio_are_set_side_by_side(made, tmp_path):
    def figures(**radios):
        for name, scenario in radios.items():
            made({"a": 30, name: 40}, scenario=scenario).save(tmp_path / name)
        write_index(tmp_path, ["md"])
        return (tmp_path / "index.md").read_text("utf-8").count("![")

    near, far = ({"channel": {"paths": [{"delay": delay}]}} for delay in (1, 9))
    assert figures(near=near | {"seed": 1}, far=far) == 0
    assert figures(again=near | {"seed": 2, "title": "Again"}) == 1
