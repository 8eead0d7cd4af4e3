"""What the files state reaches `measure` and a scenario's [recording]."""

import numpy as np
import pytest

from ccfd_sim.core.errors import InputError, InputWarning
from ccfd_sim.recordings import read_argument
from ccfd_sim.sources.recorded.capture import Capture
from ccfd_sim.study.recorded_scenario import Recorded

pytestmark = pytest.mark.filterwarnings("error")


def test_different_centre_frequencies_are_named(tmp_path, signal):
    x = signal(2000)
    path = tmp_path / "a.npz"
    np.savez(path, tx=x, rx=np.roll(x, 3), other=signal(2001), fc=2.41e9, fc_tx=2.4e9)
    tx, rx, other = (read_argument(f"{path}:{name}") for name in ("tx", "rx", "other"))
    with pytest.warns(InputWarning, match="tx is at 2,400,000,000 Hz, .*rx is at 2,410,000,000"):
        assert Capture.align(tx, rx).delay == 3
    with pytest.raises(InputError, match=r"no echo.*centre frequencies differ"):
        Capture.align(tx, other)


def test_a_scenario_joins_two_files_and_sees_either_change(tmp_path, signal, monkeypatch):
    monkeypatch.chdir(tmp_path)
    x = signal(2000)
    np.save("tx.npy", x)
    for delay in (3, 5):
        y = np.roll(x, delay)[: 2000 - delay]
        y.real.tofile("i.f64")
        y.imag.tofile("q.f64")
        radio = Recorded(tx="tx.npy", rx="i.f64,q.f64").radio
        assert radio.capture.delay == delay
