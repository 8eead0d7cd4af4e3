"""Fixed-point words: the datapath that `--bits` asks for."""

from ccfd_sim.cancellers.datapath import Datapath
from ccfd_sim.study.loading.key_paths import Table

WORDS = ("input_bits", "coefficient_bits", "output_bits")


def datapath_keys(bits: int | None) -> Table:
    """Return the canceller's `datapath` key with every word this long, or no key."""
    return {"datapath": dict.fromkeys(WORDS, bits)} if bits else {}


def capped_datapath(table: Table, bits: int | None) -> Table:
    """Return the canceller with a datapath of which no word is longer than `bits`, if given."""
    if bits is None:
        return table
    own = table.get("datapath")
    if own is None:
        return table | datapath_keys(bits)
    words = Datapath.model_validate(own)
    return table | {"datapath": dict(own) | {key: min(getattr(words, key), bits) for key in WORDS}}
