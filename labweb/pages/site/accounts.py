"""Signing in and out, and a person's own account."""

from functools import cache
from typing import Any
from zoneinfo import available_timezones

from django import forms
from django.contrib import messages
from django.contrib.auth import logout, update_session_auth_hash
from django.contrib.auth.forms import AuthenticationForm, PasswordChangeForm
from django.contrib.auth.views import LoginView
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import path
from django.views.decorators.cache import never_cache

from labweb.access import PUBLIC, Request, allow
from measurements.models.people import Role
from measurements.services import announcements, people


@cache
def time_zone_choices() -> list[tuple[str, str]]:
    return [(name, name.replace("_", " ")) for name in sorted(available_timezones() - {"localtime"})]


class SignInForm(AuthenticationForm):
    time_zone = forms.CharField(required=False, widget=forms.HiddenInput)  # Filled in by the browser.
    error_messages = {
        **AuthenticationForm.error_messages,
        "invalid_login": "That name and password do not match an account. A manager can reset a password.",
    }


class SignIn(LoginView):
    template_name = "accounts/sign_in.html"
    authentication_form = SignInForm
    redirect_authenticated_user = True

    def form_valid(self, form: Any) -> HttpResponse:
        person, time_zone = form.get_user(), form.cleaned_data["time_zone"]
        if not person.time_zone and time_zone in dict(time_zone_choices()):
            people.change_person(person, time_zone=time_zone)
        return super().form_valid(form)


class ProfileForm(forms.Form):
    full_name = forms.CharField(max_length=150, required=False, help_text="How colleagues see you.")
    email = forms.EmailField(max_length=254, required=False, help_text="Where your alerts go.")
    time_zone = forms.ChoiceField(choices=time_zone_choices, help_text="All times are shown in it.")


class PasswordForm(PasswordChangeForm):
    def __init__(self, *args: Any) -> None:
        super().__init__(*args)
        self.fields["old_password"].widget.attrs.pop("autofocus")
        self.fields["new_password1"].help_text = "At least ten characters, and not a common password."
        self.fields["new_password2"].help_text = ""


class TokenForm(forms.Form):
    name = forms.CharField(label="What is it for?", max_length=100)


@allow(post=Role.VIEWER)
def sign_out(request: Request) -> HttpResponse:
    person_id = request.user.pk
    logout(request)
    announcements.access_changed(person_id)
    return redirect("sign-in")


@allow(get=Role.VIEWER, post=Role.VIEWER)
def account(request: Request) -> HttpResponse:
    if request.method == "GET":
        return _account_page(request)
    form = ProfileForm(request.POST)
    if not form.is_valid():
        return _account_page(request, profile_form=form)
    people.change_person(request.user, **form.cleaned_data)
    messages.success(request, "Saved.")
    return redirect("account")


@allow(post=Role.VIEWER)
def change_password(request: Request) -> HttpResponse:
    form = PasswordForm(request.user, request.POST)
    if not form.is_valid():
        return _account_page(request, password_form=form)
    update_session_auth_hash(request, form.save())
    announcements.access_changed(request.user.pk)
    messages.success(request, "Your password is changed, and your other browsers are signed out.")
    return redirect("account")


@allow(post=Role.VIEWER)
@never_cache
def add_token(request: Request) -> HttpResponse:
    form = TokenForm(request.POST)
    if not form.is_valid():
        return _account_page(request, token_form=form)
    return _account_page(request, new_token=people.issue_token(request.user, form.cleaned_data["name"]))


@allow(post=Role.VIEWER)
def revoke_token(request: Request, token_id: int) -> HttpResponse:
    token = get_object_or_404(request.user.tokens, pk=token_id)
    people.revoke_token(token)
    messages.success(request, f"The token “{token}” no longer works.")
    return redirect("account")


def _account_page(request: Request, **context: Any) -> HttpResponse:
    person = request.user
    profile = {"full_name": person.full_name, "email": person.email, "time_zone": person.time_zone or "UTC"}
    context = {
        "profile_form": ProfileForm(initial=profile),
        "password_form": PasswordForm(person),
        "token_form": TokenForm(),
        "tokens": person.tokens.all(),
    } | context
    return render(request, "accounts/account.html", context)


urlpatterns = [
    path("sign-in/", allow(get=PUBLIC, post=PUBLIC)(SignIn.as_view()), name="sign-in"),
    path("sign-out/", sign_out, name="sign-out"),
    path("account/", account, name="account"),
    path("account/password/", change_password, name="change-password"),
    path("account/tokens/", add_token, name="add-token"),
    path("account/tokens/<int:token_id>/revoke/", revoke_token, name="revoke-token"),
]
