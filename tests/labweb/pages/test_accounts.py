import pytest

from measurements.errors import Conflict
from measurements.models.people import ApiToken, Person
from measurements.services import people
from tests.fixtures import PASSWORD


def sign_in(client, username, password, **more):
    return client.post("/sign-in/", {"username": username, "password": password, **more})


def test_the_first_sign_in_takes_the_browsers_time_zone(browse, viewer):
    assert sign_in(browse(None), "viewer", PASSWORD, time_zone="Europe/Rome").status_code == 302
    sign_in(browse(None), "viewer", PASSWORD, time_zone="Asia/Tokyo")
    assert Person.objects.get().time_zone == "Europe/Rome"


def test_guessing_passwords_is_throttled(browse, viewer, settings):
    client = browse(None)
    for _ in range(settings.AXES_FAILURE_LIMIT):
        sign_in(client, "viewer", "a guess")
    assert sign_in(client, "viewer", PASSWORD).status_code == 429


def test_a_manager_adds_a_person_who_can_sign_in_with_the_generated_password(browse, manager):
    added = browse(manager).post("/people/", {"username": "newcomer", "role": "operator"})
    assert sign_in(browse(None), "newcomer", added.context["password"]).status_code == 302
    assert Person.objects.get(username="newcomer").role == "operator"


def test_names_that_differ_only_in_case_are_refused(browse, manager):
    assert (
        "already an account"
        in browse(manager).post("/people/", {"username": "Manager", "role": "viewer"}).text
    )


@pytest.mark.parametrize("change", [{"role": "operator"}, {"is_active": False}])
def test_the_last_manager_stays(manager, change):
    with pytest.raises(Conflict, match="only manager"):
        people.change_person(manager, **change)


def test_a_token_is_shown_once_stored_hashed_and_stops_when_revoked(browse, viewer, client):
    page = browse(viewer)
    token = page.post("/account/tokens/", {"name": "notebook"}).context["new_token"]
    headers = {"Authorization": f"Bearer {token}"}
    assert client.get("/api/v1/me", headers=headers).json()["username"] == "viewer"
    assert token not in page.get("/account/").text
    assert token[10:] not in str(ApiToken.objects.values().get())
    page.post(f"/account/tokens/{ApiToken.objects.get().pk}/revoke/")
    assert client.get("/api/v1/me", headers=headers).status_code == 401


def test_disabling_a_person_ends_their_session_and_tokens(browse, api, viewer, manager):
    page, script = browse(viewer), api(viewer)
    assert api(manager).send("patch", f"/people/{viewer.pk}", {"is_active": False}).status_code == 200
    assert (page.get("/").status_code, script.get("/me").status_code) == (302, 401)


def test_changing_the_password_signs_other_browsers_out(browse, viewer):
    here, elsewhere = browse(viewer), browse(viewer)
    new = dict.fromkeys(["new_password1", "new_password2"], "quite another password")
    here.post("/account/password/", {"old_password": PASSWORD, **new})
    assert (here.get("/").status_code, elsewhere.get("/").status_code) == (200, 302)
