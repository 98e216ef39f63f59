from django.core.paginator import Paginator
from django.http import HttpResponse
from django.shortcuts import render
from django.urls import path
from django.utils import timezone

from labweb.access import Request, allow
from measurements.models.people import Role


@allow(get=Role.VIEWER)
def alerts(request: Request) -> HttpResponse:
    page = Paginator(request.user.alerts.all(), 50).get_page(request.GET.get("page"))
    unread = [alert.pk for alert in page if alert.read_at is None]
    request.user.alerts.filter(pk__in=unread).update(read_at=timezone.now())
    return render(request, "alerts/list.html", {"page": page})


urlpatterns = [path("alerts/", alerts, name="alerts")]
