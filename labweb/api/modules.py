from typing import Any

from ninja import Field, Router, Status

from labweb.api.auth import OPERATOR, ApiRequest
from labweb.api.schemas import Created, Input
from labweb.pages.instruments.modules import module_or_404
from workers.services import modules

router = Router(tags=["schedules"])


class ModuleCalibrationIn(Input):
    recabled: bool = Field(
        False, description="The cabling has changed, so earlier calibrations are no evidence."
    )


@router.post("/modules/{int:module_id}/calibrate", auth=OPERATOR, response={202: Created})
def calibrate_with_module(request: ApiRequest, module_id: int, body: ModuleCalibrationIn) -> Status[Any]:
    """Calibrate the present sweep of the module's analyser. The job fails if the verification does.

    A module is an instrument: add and change it at /instruments, with `attached_to`.
    """
    return Status(202, modules.calibrate(module_or_404(module_id), request.auth, recabled=body.recabled))
