"""A person's alerts, and where else the lab's alerts are sent."""

from django import forms
from django.core.paginator import Paginator
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import path

from labweb.access import Request, allow
from labweb.validation import chosen_id, not_offered
from measurements.errors import LabError
from measurements.models.alerts import Delivery, Destination
from measurements.models.instruments import Instrument
from measurements.models.people import Role
from measurements.services import alerts

DELIVERIES_SHOWN = 20


class DestinationForm(forms.Form):
    address = forms.CharField(label="Email address or webhook URL", max_length=alerts.MAX_ADDRESS)
    instrument = forms.ModelChoiceField(
        Instrument.objects.filter(retired=False, attached_to=None),
        label="Alerts of",
        required=False,
        empty_label="Every instrument",
    )


@allow(get=Role.VIEWER)
def alert_list(request: Request) -> HttpResponse:
    page = Paginator(request.user.alerts.select_related("instrument"), 50).get_page(request.GET.get("page"))
    return render(request, "alerts/list.html", {"page": page, "newest": request.user.alerts.first()})


@allow(post=Role.VIEWER)
def read_all(request: Request) -> HttpResponse:
    alerts.mark_read(request.user, up_to=chosen_id(request.POST.get("up_to"), "alert"))
    return redirect("alerts")


@allow(post=Role.VIEWER)
def read_one(request: Request, alert_id: int) -> HttpResponse:
    alert = get_object_or_404(request.user.alerts, pk=alert_id)
    alerts.mark_read(request.user, only=alert.pk)
    return redirect(alert.url if alert.url and "open" in request.POST else "alerts")


@allow(get=Role.MANAGER, post=Role.MANAGER)
def destinations(request: Request) -> HttpResponse:
    form = DestinationForm(request.POST if request.method == "POST" else None)
    if form.is_valid():
        try:
            alerts.add_destination(request.user, **form.cleaned_data)
            return redirect("alert-destinations")
        except LabError as error:
            form.add_error("address", str(error))
    deliveries = Delivery.objects.select_related("destination")[:DELIVERIES_SHOWN]
    context = {
        "form": form,
        "destinations": Destination.objects.select_related("instrument"),
        "deliveries": deliveries,
        "sending": any(delivery.state == Delivery.State.WAITING for delivery in deliveries),
        "can_email": alerts.can_email(),
    }
    template = "alerts/deliveries.html" if request.htmx else "alerts/destinations.html"
    return render(request, template, context, status=400 if form.is_bound else 200)


@allow(post=Role.MANAGER)
def change_destination(request: Request, destination_id: int) -> HttpResponse:
    destination = get_object_or_404(Destination, pk=destination_id)
    match request.POST.get("action"):
        case "test":
            alerts.send_test(destination, request.user)
        case "remove":
            alerts.remove_destination(destination, request.user)
        case _:
            raise not_offered()
    return redirect("alert-destinations")


urlpatterns = [
    path("alerts/", alert_list, name="alerts"),
    path("alerts/read/", read_all, name="read-alerts"),
    path("alerts/<int:alert_id>/read/", read_one, name="read-alert"),
    path("alerts/destinations/", destinations, name="alert-destinations"),
    path("alerts/destinations/<int:destination_id>/", change_destination, name="alert-destination"),
]
