"""What all tables of workshop.toml have in common."""

from typing import Annotated

from pydantic import AfterValidator, BaseModel, ConfigDict

from pipeline.units import spell

Unit = Annotated[str, AfterValidator(spell)]


class Table(BaseModel):
    # Strict, so that lower = true or subgroup = "5" is a mistake and not a number.
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


class KeyMistake(ValueError):
    """Raised by a check of a whole table, to say which key in it is at fault."""

    def __init__(self, key: str, message: str) -> None:
        super().__init__(message)
        self.key = key
