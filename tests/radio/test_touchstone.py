"""Touchstone files as they are saved, and the networks that they hold."""

import numpy as np
import pytest
import skrf

from ccfd_sim.core.errors import InputError
from ccfd_sim.radio.channels.measured import terminated
from ccfd_sim.radio.channels.touchstone import read_touchstone

HEAD = "# GHz S RI R 50\n"
FIRST, SECOND = "1.5 0.1 0.0 0.2 -0.5 0.3 0.0 0.4 0.0\n", "2.5 0.5 0.0 0.6 0.0 0.7 0.0 0.8 0.0\n"
PLAIN = "! 25 °C\n" + HEAD + FIRST + SECOND
S = np.array([[[0.1, 0.3], [0.2 - 0.5j, 0.4]], [[0.5, 0.7], [0.6, 0.8]]])
VERSION_2 = "[Version] 2.0\n" + HEAD + "[Number of Ports] 2\n{}[Network Data]\n{}[End]\n"


def read(tmp_path, text, name="a.s2p", encoding="utf-8"):
    (tmp_path / name).write_bytes(text.encode(encoding))
    return read_touchstone(tmp_path / name)


@pytest.mark.parametrize(
    ("text", "name", "encoding"),
    [
        (PLAIN, "a.S2P", "cp1252"),
        (PLAIN.replace("\n", "\r\n"), "a.s2p.txt", "utf-16"),
        (PLAIN.replace("\n", "\r") + "\x1a", "a.s2p", "utf-8-sig"),
        (PLAIN.replace(".", ","), "a.s2p", "utf-8"),
        (PLAIN.replace(".", ",").replace(" ", ";"), "a.s2p", "utf-8"),
        (PLAIN.replace(" ", ","), "a.s2p", "utf-8"),
        (PLAIN.replace(" ", "\xa0").replace("-", "−"), "a.s2p", "utf-8"),
        (PLAIN.replace("GHz S RI R 50", "ri"), "a.s2p", "utf-8"),
        ("! Gamma of port 1\n" + HEAD + SECOND + FIRST + FIRST, "a.s2p", "utf-8"),
        (PLAIN + "1.5 2 0.5 90 0.3\n2.5 2 0.5 90 0.3\n", "with-noise.s2p", "utf-8"),
        (VERSION_2.format("[Two-Port Data Order] 21_12\n", FIRST + SECOND), "a.ts", "utf-8"),
    ],
)
def test_every_way_of_saving_gives_the_same_network(tmp_path, text, name, encoding):
    network = read(tmp_path, text, name, encoding)
    assert network.frequency_hz.tolist() == [1.5e9, 2.5e9]
    np.testing.assert_allclose(network.s, S)


def test_version_2_may_give_s12_first(tmp_path):
    text = VERSION_2.format("[Two-Port Data Order] 12_21\n[Reference] 50\n75\n", FIRST + SECOND)
    network = read(tmp_path, text)
    np.testing.assert_allclose(network.s, S.swapaxes(1, 2))
    assert network.impedance.tolist() == [50, 75]


@pytest.mark.parametrize(("parameter", "reflection"), [("Z", 0.5), ("Y", -0.5)])
def test_version_1_parameters_are_normalised(tmp_path, parameter, reflection):
    network = read(tmp_path, f"# Hz {parameter} RI R 75\n1 3 0\n2 3 0\n", "a.s1p")
    np.testing.assert_allclose(network.s.ravel(), reflection)


@pytest.mark.parametrize(
    ("text", "name", "message"),
    [
        (FIRST + SECOND, "a.s2p", "no option line"),
        (PLAIN[:-9], "a.s2p", "line 4: a 2-port file has 9 numbers"),
        (PLAIN, "a.s1p", "line 3: a 1-port file"),
        (HEAD + "1 0 0\n2 0 0\n3 0 0\n", "a.s2p", "check the file's extension"),
        (PLAIN, "a.txt", "rename it"),
        (PLAIN + "saved today\n", "a.s2p", "line 5"),
        (PLAIN.replace("RI", "XY"), "a.s2p", "line 2"),
        (HEAD, "a.s2p", "no data"),
        (VERSION_2.format("", FIRST), "a.ts", "S12 and S21 cannot be told apart"),
    ],
)
def test_a_damaged_file_is_refused(tmp_path, text, name, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text, name)


@pytest.mark.parametrize("port", [0, 1, 2])
def test_a_circulator_agrees_with_connecting_networks(tmp_path, port):
    random, frequency = np.random.default_rng(port), skrf.Frequency(1, 2, 9, "GHz")
    networks = []
    for ports, impedance in ((3, 50), (1, 75)):
        s = 0.3 * random.normal(size=(9, ports, ports, 2)) @ [1, 1j]
        networks.append(skrf.Network(frequency=frequency, s=s, z0=impedance))
        networks[-1].write_touchstone(str(tmp_path / "a"))
    expected = skrf.network.connect(networks[0], port, networks[1], 0).s
    joined = terminated(
        read_touchstone(tmp_path / "a.s3p"), port, read_touchstone(tmp_path / "a.s1p")
    )
    others = [other for other in range(3) if other != port]
    np.testing.assert_allclose(joined.s[:, others][:, :, others], expected, atol=1e-9)
