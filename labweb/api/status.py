from datetime import datetime

from ninja import Router, Schema

from labweb.api.auth import VIEWER, ApiRequest
from workers.services import status

router = Router(tags=["status"])


class QueueOut(Schema):
    name: str
    workers: list[str]
    last_seen: datetime | None
    queued: int
    running: int


class StatusOut(Schema):
    database: str
    redis: bool
    queues: list[QueueOut]


@router.get("/status", auth=VIEWER, response=StatusOut)
def get_status(request: ApiRequest) -> status.Status:
    return status.read()
