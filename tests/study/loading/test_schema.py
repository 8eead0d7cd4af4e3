import json
import runpy
from pathlib import Path

from ccfd_sim.study.loading.schema import schema
from ccfd_sim.study.scenario import Scenario


def test_the_schema_describes_a_file():
    whole = json.loads(json.dumps(schema(), allow_nan=False))
    keys = whole["properties"]
    assert set(keys) == {*Scenario.model_fields, "recording", "sweep"}
    assert whole["oneOf"] == [{"required": ["waveform", "channel"]}, {"required": ["recording"]}]
    assert '"null"' not in json.dumps(whole)
    assert [option.get("type") for option in keys["require"]["anyOf"]] == [None, "array"]
    heads = whole["$defs"]["CancellerSettings"]["properties"]["head"]["anyOf"]
    (head,) = (
        option for option in heads if option["properties"]["kind"]["const"] == "least-squares"
    )
    assert head["required"] == ["kind"]  # its order and bandwidth are inherited


def test_the_key_reference_is_current():
    writer = runpy.run_path(str(Path(__file__).parents[3] / "docs" / "scenario.py"))
    current = writer["PAGE"].read_text("utf-8") == writer["page"]()
    assert current, "rewrite docs/scenario.md with: python docs/scenario.py"
