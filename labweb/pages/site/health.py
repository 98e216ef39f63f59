from django.http import HttpRequest, JsonResponse
from django.urls import path
from django.views.decorators.cache import never_cache

from labweb.access import PUBLIC, allow
from measurements.models.people import Person
from measurements.services import heartbeats
from measurements.services.outages import DATABASE_OUTAGE
from workers.celery import SOLVE_QUEUE, UPKEEP_QUEUE
from workers.demo import progress
from workers.services.status import redis_answers


@allow(get=PUBLIC)
@never_cache
def health(request: HttpRequest) -> JsonResponse:
    checks = {"redis": redis_answers()}
    try:
        checks |= {
            "database": True,
            "workers": {SOLVE_QUEUE, UPKEEP_QUEUE} <= heartbeats.served_queues(),
            "prepared": Person.objects.exists() and not progress.is_pending(),
        }
    except DATABASE_OUTAGE:
        checks["database"] = False
    return JsonResponse(checks, status=200 if all(checks.values()) else 503)


urlpatterns = [path("healthz", health, name="health")]
