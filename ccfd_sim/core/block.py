"""Blocks: one frozen, validated class is the Python API, the scenario table and the schema."""

from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from importlib.metadata import entry_points
from typing import Any, ClassVar, Self, get_args

from pydantic import (
    BaseModel,
    ConfigDict,
    GetCoreSchemaHandler,
    GetJsonSchemaHandler,
    ValidationInfo,
    field_validator,
)
from pydantic_core import core_schema

from ccfd_sim.core.errors import suggest


class Block(BaseModel):
    """Parameters and behaviour in one class. A docstring under a field describes that key."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        defer_build=True,
        use_attribute_docstrings=True,
    )

    kind: ClassVar[str]
    """The name that picks this class from its `Family`; blocks outside a family have none."""

    @field_validator("*", mode="before")
    @classmethod
    def _as_meant(cls, value: Any, info: ValidationInfo) -> Any:
        """Read `QPSK` as "qpsk", and do not read `true` as 1."""
        if isinstance(value, str):
            words = (each for each in holds(cls, info.field_name) if isinstance(each, str))
            return next((word for word in words if _letters(word) == _letters(value)), value)
        if _has_truth_value(value):
            held = holds(cls, info.field_name)
            if bool not in held and (int in held or float in held):
                raise ValueError("true and false are not numbers; give a number")
        return value

    def replace(self, **changes: Any) -> Self:
        """A validated copy with some fields changed."""
        return type(self)(**given_keys(self) | changes)


class Family:
    """The blocks that one scenario table can be, picked by its `kind`.

    Use it as field metadata: `filter: Annotated[Design, DESIGNS]`. `plugins` names an entry-point
    group whose classes join the family, each under its entry point's name.
    """

    def __init__(
        self, *members: type[Block], default: str | None = None, plugins: str | None = None
    ) -> None:
        self.members = {member.kind: member for member in members}
        self.default = default
        self.plugins = plugins

    def pick(self, kind: object = None) -> type[Block]:
        """The class for a `kind`, however it is capitalised or hyphenated."""
        kind = self.default if kind is None else kind
        if kind is None:
            raise ValueError(f"kind is missing; {suggest('', self.members)}")
        for name, member in self.members.items():
            if _letters(name) == _letters(kind):
                return member
        offered = entry_points(group=self.plugins) if self.plugins else ()
        for entry in offered:
            if _letters(entry.name) == _letters(kind):
                self.members[entry.name] = _load(entry)
                return self.members[entry.name]
        names = [*self.members, *(entry.name for entry in offered)]
        raise ValueError(f'unknown kind "{kind}"; {suggest(str(kind), names)}')

    def build(self, table: Any) -> Any:
        """The block that a table describes."""
        if isinstance(table, Block):
            return table
        if not isinstance(table, Mapping):
            example = table if isinstance(table, str) else next(iter(self.members), "NAME")
            raise ValueError(f'expected a table, such as {{ kind = "{example}" }}')
        keys = dict(table)
        return self.pick(keys.pop("kind", None)).model_validate(keys)

    def fill(self, given: Any, defaults: Mapping[str, Any]) -> Any:
        """Give a block or a table those defaults that it can take and does not set itself."""
        member = self._class_of(given)
        if member is None:
            return given  # `build` says what is wrong with it
        missing = {
            key: value
            for key, value in defaults.items()
            if value is not None and key in member.model_fields and key not in given_keys(given)
        }
        if isinstance(given, Block):
            return given.replace(**missing) if missing else given
        return missing | dict(given)

    def value(self, given: Any, key: str) -> Any:
        """Return what a block or a table has for a key, its default included, or else None."""
        member = self._class_of(given)
        field = member.model_fields.get(key) if member else None
        if field is None:
            return None
        return given_keys(given).get(key, None if field.is_required() else field.default)

    def _class_of(self, given: Any) -> type[Block] | None:
        if isinstance(given, Block):
            return type(given)
        if isinstance(given, Mapping):
            with suppress(ValueError):
                return self.pick(given.get("kind"))
        return None

    def _dump(self, block: Block, info: core_schema.SerializationInfo) -> dict[str, Any]:
        names = {member: name for name, member in self.members.items()}
        kind = names.get(type(block)) or getattr(block, "kind", type(block).__name__)
        return {"kind": kind, **block.model_dump(mode=info.mode, exclude_none=info.exclude_none)}

    def __get_pydantic_core_schema__(
        self, source: type[Block], handler: GetCoreSchemaHandler
    ) -> core_schema.CoreSchema:
        dump = core_schema.plain_serializer_function_ser_schema(self._dump, info_arg=True)
        return core_schema.no_info_before_validator_function(
            self.build, core_schema.is_instance_schema(source), serialization=dump
        )

    def __get_pydantic_json_schema__(
        self, schema: core_schema.CoreSchema, handler: GetJsonSchemaHandler
    ) -> dict[str, Any]:
        choices = []
        for kind, member in self.members.items():
            member.model_rebuild()
            table = dict(handler.resolve_ref_schema(handler(member.__pydantic_core_schema__)))
            table["properties"] = {"kind": {"const": kind}, **table.get("properties", {})}
            if kind != self.default:
                table["required"] = ["kind", *table.get("required", [])]
            choices.append(table)
        any_plugin = {"type": "object", "required": ["kind"]}
        return {"anyOf": choices} if choices else any_plugin


@cache
def holds(block: type[Block], key: str) -> tuple[Any, ...]:
    """Every type, word and family that a key's annotation mentions, at any depth."""
    field = block.model_fields[key]
    found = [*field.metadata, field.annotation]
    for each in found:
        found.extend(get_args(each))
    return tuple(found)


def given_keys(given: Block | Mapping[str, Any]) -> dict[str, Any]:
    """Return the keys that were set in a block or a table, without any default."""
    if isinstance(given, Block):
        return {name: getattr(given, name) for name in given.model_fields_set}
    return dict(given)


def table_of(block: Block) -> dict[str, Any]:
    """The scenario table that describes a block."""
    kind = {"kind": block.kind} if hasattr(block, "kind") else {}
    return kind | block.model_dump(mode="json", exclude_none=True)


def _has_truth_value(value: Any, depth: int = 2) -> bool:
    if depth and isinstance(value, list | tuple):
        return any(_has_truth_value(item, depth - 1) for item in value)
    return isinstance(value, bool)


def _letters(name: object) -> str:
    return "".join(filter(str.isalnum, str(name).lower()))


def _load(entry: Any) -> type[Block]:
    try:
        member = entry.load()
    except Exception as error:
        raise ValueError(f'the plug-in "{entry.name}" failed to load: {error}') from error
    if not (isinstance(member, type) and issubclass(member, Block)):
        raise ValueError(f'the plug-in "{entry.name}" must point at a design class')
    return member
