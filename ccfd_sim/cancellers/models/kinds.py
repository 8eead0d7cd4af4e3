"""The models that a scenario can name."""

from collections.abc import Mapping
from typing import Any

from ccfd_sim.cancellers.models.auto import Auto
from ccfd_sim.cancellers.models.frequency_domain import FrequencyDomain
from ccfd_sim.cancellers.models.hammerstein import Hammerstein
from ccfd_sim.cancellers.models.model import Model
from ccfd_sim.cancellers.models.plugin_model import Keywords, keywords_block, plugin_model
from ccfd_sim.cancellers.models.polynomial import Linear, MemoryPolynomial, WidelyLinear
from ccfd_sim.cancellers.models.user_model import UserModel, check_instance, is_user_model
from ccfd_sim.cancellers.models.wiener import Wiener
from ccfd_sim.core.block import Block, Family


class ModelFamily(Family):
    """A family that also takes any object with `fit` and `predict`, or a plug-in class of them."""

    def build(self, table: Any) -> Any:
        if is_user_model(table):
            table = UserModel(instance=table)
        elif not isinstance(table, Block | Mapping | str):
            raise ValueError(
                'expected a table, such as { kind = "linear" }, or an object with the methods '
                "fit(reference, received) and predict(reference)"
            )
        model = super().build(table)
        if isinstance(model, Keywords):
            model = plugin_model(model)
        if isinstance(model, UserModel):
            check_instance(model.instance)
        return model

    def adopt(self, name: str, loaded: Any) -> type[Block]:
        if isinstance(loaded, type) and issubclass(loaded, Model):
            return loaded
        if isinstance(loaded, type) and is_user_model(loaded):
            return keywords_block(name, loaded)
        raise ValueError(f'the plug-in "{name}" must point at a class with fit and predict')

    def class_of(self, given: Any) -> type[Block] | None:
        """A plug-in's keywords mean what its author chose, so none is filled in or passed on."""
        member = super().class_of(given)
        return None if member and issubclass(member, Keywords) else member


MODELS = ModelFamily(
    Linear,
    WidelyLinear,
    MemoryPolynomial,
    Hammerstein,
    Wiener,
    FrequencyDomain,
    Auto,
    plugins="ccfd_sim.cancellers",
)
