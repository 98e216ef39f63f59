"""Managers' pages for accounts."""

from typing import Any

from django import forms
from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import path
from django.views.decorators.cache import never_cache

from labweb.access import Request, allow
from measurements.errors import Conflict
from measurements.models.people import Person, Role
from measurements.services import people

ROLES = [
    (Role.VIEWER, "Viewer: reads and watches"),
    (Role.OPERATOR, "Operator: also books, measures, calibrates and uploads"),
    (Role.MANAGER, "Manager: also edits instruments, kits, schedules and people"),
]


class PersonForm(forms.Form):
    username = forms.CharField(max_length=150, validators=[Person.username_validator])
    full_name = forms.CharField(max_length=150, required=False)
    email = forms.EmailField(max_length=254, required=False)
    role = forms.ChoiceField(choices=ROLES, initial=Role.OPERATOR, widget=forms.RadioSelect)
    is_active = forms.BooleanField(
        label="May sign in", required=False, help_text="Turning this off ends their access. Their runs stay."
    )

    def __init__(self, data: Any = None, *, person: Person | None = None) -> None:
        super().__init__(data, initial=forms.model_to_dict(person, self.base_fields) if person else None)
        del self.fields["username" if person else "is_active"]


@allow(get=Role.MANAGER, post=Role.MANAGER)
@never_cache
def people_page(request: Request) -> HttpResponse:
    form = PersonForm(request.POST or None)
    if form.is_valid():
        password = people.new_password()
        try:
            return _with_password(
                request, people.add_person(password=password, **form.cleaned_data), password
            )
        except Conflict as error:
            form.add_error("username", str(error))
    return render(request, "accounts/people.html", {"people": Person.objects.all(), "form": form})


@allow(get=Role.MANAGER, post=Role.MANAGER)
def person_page(request: Request, person_id: int) -> HttpResponse:
    person = get_object_or_404(Person, pk=person_id)
    form = PersonForm(request.POST or None, person=person)
    if form.is_valid():
        people.change_person(person, **form.cleaned_data)
        messages.success(request, f"Saved {person}.")
        return redirect("people")
    return render(request, "accounts/person.html", {"person": person, "form": form})


@allow(post=Role.MANAGER)
@never_cache
def reset_password(request: Request, person_id: int) -> HttpResponse:
    person = get_object_or_404(Person, pk=person_id)
    return _with_password(request, person, people.reset_password(person))


def _with_password(request: Request, person: Person, password: str) -> HttpResponse:
    return render(request, "accounts/password.html", {"person": person, "password": password})


urlpatterns = [
    path("people/", people_page, name="people"),
    path("people/<int:person_id>/", person_page, name="person"),
    path("people/<int:person_id>/password/", reset_password, name="reset-password"),
]
