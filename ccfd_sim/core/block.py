"""Blocks: one frozen, validated class is the Python API, the scenario table and the schema."""

import math
from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from importlib.metadata import EntryPoint, entry_points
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
from ccfd_sim.core.field_docs import field_docs

PYTHON_KIND = "python:"
"""Begins the stored `kind` of an object that was given in Python, which no file can name."""


class Block(BaseModel):
    """Parameters and behaviour in one class. A docstring under a field describes that key."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        defer_build=True,
    )

    kind: ClassVar[str]
    """The name that picks this class from its `Family`; blocks outside a family have none."""

    @field_validator("*", mode="before")
    @classmethod
    def _as_meant(cls, value: Any, info: ValidationInfo) -> Any:
        """Read `QPSK` as "qpsk", and do not read `true` as 1."""
        if isinstance(value, str):
            words = (held for held in holds(cls, info.field_name) if isinstance(held, str))
            return next((word for word in words if _letters(word) == _letters(value)), value)
        if _has_truth_value(value):
            held = holds(cls, info.field_name)
            if bool not in held and (int in held or float in held):
                raise ValueError("true and false are not numbers; give a number")
        return value

    @classmethod
    def __get_pydantic_json_schema__(
        cls, schema: core_schema.CoreSchema, handler: GetJsonSchemaHandler
    ) -> dict[str, Any]:
        table = handler(schema)
        properties = handler.resolve_ref_schema(table).get("properties", {})
        docs = field_docs(cls)
        for name, field in cls.model_fields.items():
            if name in docs and (key := field.alias or name) in properties:
                properties[key] = {"description": docs[name]} | properties[key]
        return table

    def replace(self, **changes: Any) -> Self:
        """Return a validated copy with some fields changed."""
        return type(self)(**given_keys(self) | changes)


class ObjectKind(str):
    """The `kind` of a class that its family does not list. It carries the class with it."""

    member: type[Block]

    @classmethod
    def of(cls, member: type[Block]) -> Self:
        kind = cls(PYTHON_KIND + member.__name__)
        kind.member = member
        return kind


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

    def add(self, member: type[Block]) -> None:
        """List one more class, under its `kind`."""
        self.members[member.kind] = member

    def pick(self, kind: object = None) -> type[Block]:
        """Return the class for a `kind`, however it is capitalised or hyphenated."""
        if isinstance(kind, ObjectKind):
            return kind.member
        kind = self.default if kind is None else kind
        if isinstance(kind, str) and kind in self.members:
            return self.members[kind]
        for name, member in self.members.items():
            if kind is not None and _letters(name) == _letters(kind):
                return member
        for entry in self._entry_points():
            if kind is not None and _letters(entry.name) == _letters(kind):
                self.members[entry.name] = self.adopt(entry.name, _load(entry))
                return self.members[entry.name]
        raise ValueError(self._unknown(kind))

    def adopt(self, name: str, loaded: Any) -> type[Block]:
        """Return the member for what an entry point has loaded."""
        if not (isinstance(loaded, type) and issubclass(loaded, Block)):
            raise ValueError(
                f'the plug-in "{name}" must point at a subclass of FirDesign, Impairment or '
                "Waveform, as suits its group"
            )
        return loaded

    def kind_of(self, member: type[Block]) -> str:
        """Return the `kind` that picks exactly this class, and not one that it derives from."""
        for name, known in self.members.items():
            if known is member:
                return name
        for entry in self._entry_points():
            if (entry.module, entry.attr) == (member.__module__, member.__qualname__):
                with suppress(ValueError):
                    if self.pick(entry.name) is member:
                        return entry.name
        return ObjectKind.of(member)

    def _entry_points(self) -> list[EntryPoint]:
        return list(entry_points(group=self.plugins)) if self.plugins else []

    def _unknown(self, kind: object) -> str:
        """Word the error for a `kind` that picks nothing."""
        names = {*self.members, *(entry.name for entry in self._entry_points())}
        install = f"install a package that offers it as an entry point of {self.plugins}"
        if str(kind).startswith(PYTHON_KIND):
            cure = "pass the object to ccfd_sim.run" + (f", or {install}" if self.plugins else "")
            return f'"{kind}" stands for a Python object, which a file cannot name; {cure}'
        cure = suggest(str(kind or ""), names) if names or not self.plugins else install
        return f"kind is missing; {cure}" if kind is None else f'unknown kind "{kind}"; {cure}'

    def build(self, table: Any) -> Any:
        """Return the block that a table describes."""
        if isinstance(table, Block):
            return table
        if not isinstance(table, Mapping):
            named = isinstance(table, str) and table.lower() != "none"
            example = table if named else next(iter(self.members), "NAME")
            raise ValueError(f'expected a table, such as {{ kind = "{example}" }}')
        keys = dict(table)
        return self.pick(keys.pop("kind", None)).model_validate(keys)

    def fill(self, given: Any, defaults: Mapping[str, Any]) -> Any:
        """Give a block or a table those defaults that it can take and does not set itself."""
        member = self.class_of(given)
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
        member = self.class_of(given)
        field = member.model_fields.get(key) if member else None
        if field is None:
            return None
        return given_keys(given).get(key, None if field.is_required() else field.default)

    def class_of(self, given: Any) -> type[Block] | None:
        """Return the class of a block or of a table, or None if it has none."""
        if isinstance(given, Block):
            return type(given)
        if isinstance(given, Mapping):
            with suppress(ValueError):
                return self.pick(given.get("kind"))
        return None

    def _dump(self, block: Block, info: core_schema.SerializationInfo) -> dict[str, Any]:
        keys = block.model_dump(mode=info.mode, exclude_none=info.exclude_none)
        names = {member: name for name, member in self.members.items()}
        return {"kind": names.get(type(block), PYTHON_KIND + type(block).__name__), **keys}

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
            own = member.__get_pydantic_json_schema__(member.__pydantic_core_schema__, handler)
            table = dict(handler.resolve_ref_schema(own))
            table["properties"] = {"kind": {"const": kind}, **table.get("properties", {})}
            if kind != self.default:
                table["required"] = ["kind", *table.get("required", [])]
            choices.append(table)
        any_plugin = {"type": "object", "required": ["kind"]}
        return {"anyOf": choices} if choices else any_plugin


@cache
def holds(block: type[Block], key: str) -> tuple[Any, ...]:
    """Return every type, word and family that a key's annotation mentions, at any depth."""
    field = block.model_fields[key]
    found = [*field.metadata, field.annotation]
    for annotation in found:
        found.extend(get_args(annotation))
    return tuple(found)


def family_of(block: type[Block], key: str) -> Family | None:
    """Return the family whose members a key holds, if it holds any."""
    return next((held for held in holds(block, key) if isinstance(held, Family)), None)


def given_keys(given: Block | Mapping[str, Any]) -> dict[str, Any]:
    """Return the keys that were set in a block or a table, without any default."""
    if isinstance(given, Block):
        return {name: getattr(given, name) for name in given.model_fields_set}
    return dict(given)


def as_number(value: Any) -> float:
    """Return a value that is not yet validated as the number that it will be, or else NaN.

    >>> as_number("1e3"), as_number(True), as_number(None)
    (1000.0, nan, nan)
    """
    with suppress(TypeError, ValueError, OverflowError):
        return math.nan if isinstance(value, bool) else float(value)
    return math.nan


def table_of(block: Block) -> dict[str, Any]:
    """Return the scenario table that describes a block, with its defaults written out."""
    kind = {"kind": block.kind} if hasattr(block, "kind") else {}
    if not type(block).__module__.startswith("ccfd_sim."):
        kind = {"kind": PYTHON_KIND + type(block).__name__}
    return kind | block.model_dump(mode="json", exclude_none=True)


def _has_truth_value(value: Any, depth: int = 2) -> bool:
    if depth and isinstance(value, list | tuple):
        return any(_has_truth_value(item, depth - 1) for item in value)
    return isinstance(value, bool)


def _letters(name: object) -> str:
    return "".join(filter(str.isalnum, str(name).lower()))


def _load(entry: EntryPoint) -> Any:
    try:
        return entry.load()
    except Exception as error:
        raise ValueError(f'the plug-in "{entry.name}" failed to load: {error}') from error
