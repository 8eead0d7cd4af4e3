"""A user's class that an installed package offers by name, through an entry point."""

import inspect
import warnings
from functools import cache, partial
from typing import Annotated, Any, ClassVar, Self, cast, get_type_hints

from pydantic import BeforeValidator, ConfigDict, Field, create_model

from ccfd_sim.cancellers.models.user_model import UserModel
from ccfd_sim.cancellers.models.user_object import constructed, keywords_of, whole_like
from ccfd_sim.core.block import Block


class PluginModel(UserModel):
    """An object that was made from a table, and so can be stored and made again as that table."""

    table: dict[str, Any]
    """The entry point's name as `kind`, and the constructor's keywords as plain data."""

    def description(self) -> dict[str, Any]:
        return self.table

    def __eq__(self, other: object) -> bool:
        return isinstance(other, PluginModel) and other.table == self.table

    def __hash__(self) -> int:
        return hash(self.table["kind"])

    def replace(self, **changes: Any) -> Self:
        keys = self.table | changes
        constructor: type = type(self.instance)
        keywords = keywords_block(keys.pop("kind"), constructor)
        return plugin_model(keywords.model_validate(keys))  # type: ignore[return-value]


class Keywords(Block):
    """The keywords of a constructor, so that they are validated and swept like any other keys."""

    model_config = ConfigDict(arbitrary_types_allowed=True, protected_namespaces=())

    constructor: ClassVar[type]


class _AnyKeywords(Keywords):
    """Those of a constructor that has a `**` parameter."""

    model_config = ConfigDict(extra="allow")


@cache
def keywords_block(kind: str, constructor: type) -> type[Keywords]:
    """Return a block with a key for each of the constructor's keywords."""
    hints = _type_hints(constructor)
    fields: dict[str, Any] = {
        name: _field(parameter, hints.get(name))
        for name, parameter in keywords_of(constructor).items()
        if not name.startswith("_") and name != "kind"
    }
    parameters = inspect.signature(constructor).parameters.values()
    takes_any = any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters)
    base = _AnyKeywords if takes_any else Keywords
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a keyword such as `copy` hides a method that is not used
        block = cast(type[Keywords], create_model(constructor.__name__, __base__=base, **fields))
    block.kind, block.constructor = kind, constructor
    return block


def plugin_model(keywords: Keywords) -> PluginModel:
    """Call the constructor. A keyword that was left out keeps the constructor's own default."""
    block = type(keywords)
    given = {name: value for name, value in keywords if name in keywords.model_fields_set}
    stored = keywords.model_dump(mode="json", exclude_unset=True)
    instance = constructed(block.constructor, given)
    return PluginModel(instance=instance, table={"kind": block.kind, **stored})


def _type_hints(constructor: Any) -> dict[str, Any]:
    try:
        return get_type_hints(constructor.__init__, include_extras=True)
    except (NameError, TypeError):  # a name that is imported only for a type checker
        return {}


def _field(parameter: inspect.Parameter, hint: Any) -> tuple[Any, Any]:
    if hint is None:
        hint = Annotated[Any, BeforeValidator(partial(whole_like, parameter.default))]
    required = parameter.default is parameter.empty
    return hint, Field() if required else Field(None)
