"""What a pick may show, and what that says of the other items. To add a model, write its file and list it here."""

from typing import Any

from sspm_gym.errors import unknown
from sspm_gym.outcomes.cascade import Cascade
from sspm_gym.outcomes.custom import CustomModel, OutcomeModel
from sspm_gym.outcomes.independent import Independent
from sspm_gym.outcomes.model import CompiledModel
from sspm_gym.outcomes.scenarios import Scenarios
from sspm_gym.outcomes.shared_chance import SharedChance

# The models that a file names by their type. Independent outcomes are a plain list.
MODELS: dict[str, type[CompiledModel]] = {model.kind: model for model in (Scenarios, SharedChance)}
# The values of `observe`. Each is made from the outcomes and the objective, and shows more than the outcomes do.
OBSERVED = {Cascade.kind: Cascade}


def as_model(outcomes: Any) -> CompiledModel:
    """The model for any value of a problem's `outcomes`."""
    if isinstance(outcomes, OutcomeModel):
        return CustomModel(outcomes)
    return outcomes if isinstance(outcomes, CompiledModel) else Independent(outcomes)


def checked_observe(observe: object) -> str | None:
    if observe is None or (isinstance(observe, str) and observe in OBSERVED):
        return observe
    raise unknown("value of observe", observe, OBSERVED)
