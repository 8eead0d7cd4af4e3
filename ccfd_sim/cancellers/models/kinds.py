"""The models that a scenario can name."""

from typing import Any

from ccfd_sim.cancellers.models.auto import Auto
from ccfd_sim.cancellers.models.polynomial import Linear, MemoryPolynomial, WidelyLinear
from ccfd_sim.cancellers.models.user_model import UserModel, is_user_model
from ccfd_sim.core.block import Block, Family


class ModelFamily(Family):
    """A family that also takes any object with `fit` and `predict`."""

    def build(self, table: Any) -> Any:
        if is_user_model(table) and not isinstance(table, Block):
            return UserModel(instance=table)
        return super().build(table)


MODELS = ModelFamily(Linear, WidelyLinear, MemoryPolynomial, Auto, plugins="ccfd_sim.cancellers")
