"""Shapes that several routers share."""

from typing import Annotated

from ninja import Field, Schema
from pydantic import ConfigDict

from labweb.pages.runs.labels import LabelsForm
from measurements.services.runs import Labels

Id = Annotated[int, Field(ge=1, le=2**62)]


class Input(Schema):
    """A request's body. A misspelt key is refused, because ignoring it would give a wrong result."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class Created(Schema):
    id: int


class LabelsIn(Input):
    name: str = ""
    device: str = ""
    serial: str = ""
    project: str = ""
    notes: str = ""
    tags: list[str] = []

    def labels(self) -> Labels:
        return LabelsForm(self.dict() | {"tags": ",".join(self.tags)}).labels()
