"""The JSON Schema of a scenario file, for editors."""

from typing import Any

from ccfd_sim.study.loading.axes import TOGETHER, Range
from ccfd_sim.study.recorded_scenario import Recorded
from ccfd_sim.study.scenario import Scenario

Schema = dict[str, Any]

# A design takes these from the waveform, its filter or the sweep.
_SUPPLIED = ("bandwidth", "order")


def schema() -> Schema:
    """Return the schema. It has the standard spellings only, though others are read too."""
    whole = _for_toml(Scenario.model_json_schema())
    keys = whole["properties"]
    keys["recording"] = _for_toml(Recorded.model_json_schema())
    simulated = [key for key in whole["required"] if key != "canceller"]
    whole |= {"required": ["canceller"]}
    whole["oneOf"] = [{"required": simulated}, {"required": ["recording"]}]
    for name in ("canceller", "impairment", "require"):
        keys[name] = _one_or_many(keys[name])
    swept = {"$ref": "#/$defs/Swept"}
    table = {"type": "object", "additionalProperties": swept}
    values = {"type": "array", "minItems": 1}
    whole["$defs"] |= {
        "Range": _for_toml(Range.model_json_schema()),
        "Swept": {"anyOf": [values, {"$ref": "#/$defs/Range"}, table]},
    }
    together = {"description": "Keys that move together.", "type": "array", "items": table}
    keys["sweep"] = table | {
        "description": "Dotted keys, each with a list or a range of values. They make a grid.",
        "properties": {TOGETHER: _one_or_many(together)},
    }
    heading = {
        "title": "ccfd-sim scenario",
        "description": "A radio and the cancellers to compare.",
    }
    return {"$schema": "https://json-schema.org/draft/2020-12/schema"} | whole | heading


def _one_or_many(many: Schema) -> Schema:
    return {"description": many.pop("description"), "anyOf": [many["items"], many]}


def _for_toml(node: Any) -> Any:
    """Remove nulls, which TOML lacks, and the titles and examples that are meant for Python."""
    if isinstance(node, list):
        return [_for_toml(item) for item in node if item != {"type": "null"}]
    if not isinstance(node, dict):
        return node
    node = {key: _for_toml(item) for key, item in node.items() if item is not None}
    if isinstance(node.get("title"), str):
        del node["title"]
    if isinstance(node.get("description"), str):
        node["description"] = node["description"].partition("\n\n>>>")[0]
    if "kind" in node.get("properties", ()) and "required" in node:
        node["required"] = [key for key in node["required"] if key not in _SUPPLIED]
    if len(node.get("anyOf", ())) == 1:
        return node.pop("anyOf")[0] | node
    return node
