import json

import pytest

from calibration.models.terms import Withdrawal
from calibration.services import current
from measurements.errors import Conflict, NotAllowed
from measurements.services import control
from workers.services import instruments, setups, sweeps

PLOTS = {"version": 1, "views": ["vswr"]}
ANALYSIS = {"analysis": "mask", "mask": "S21 < -40 dB, 1 GHz to 2 GHz"}


@pytest.fixture
def setup(analyser, operator):
    """Saved from a narrow sweep, after which the instrument has moved on."""
    sweeps.change_settings(analyser, operator, {"start_hz": 2e9, "stop_hz": 3e9, "averages": 4})
    saved = setups.save(analyser, operator, "Filter", plots=PLOTS, analysis=ANALYSIS)
    sweeps.change_settings(analyser, operator, {"start_hz": 1e9, "averages": 1})
    current.use(analyser, None, operator)
    control.release(analyser, operator)
    return saved


def test_a_colleague_recalls_the_sweep_the_calibration_the_plots_and_the_mask(
    setup, analyser, colleague, browse
):
    answer = browse(colleague).post(f"/setups/{setup.pk}/recall/").json()
    analyser.refresh_from_db()
    assert answer == {"name": "Filter", "plots": PLOTS, "analysis": ANALYSIS, "warnings": []}
    assert (analyser.settings["start_hz"], analyser.averages) == (2e9, 4)
    assert current.calibration_of(analyser) == setup.calibration is not None


def test_a_viewer_recalls_only_the_plots(setup, analyser, viewer, browse):
    assert browse(viewer).get(f"/setups/{setup.pk}/recall/").json()["plots"] == PLOTS
    assert 'data-recall="all"' not in browse(viewer).get(f"/instruments/{analyser.pk}/setups/").text
    analyser.refresh_from_db()
    assert analyser.settings["start_hz"] == 1e9


def test_recalling_needs_control(setup, analyser, operator, colleague):
    control.take(analyser, operator)
    with pytest.raises(Conflict, match="controlled by operator"):
        setups.recall(setup, colleague)


def test_what_cannot_be_recalled_is_said(setup, analyser, manager, api):
    Withdrawal.objects.create(error_terms=setup.calibration, reason="cracked load", person=manager)
    instruments.change(analyser, manager, power_cap_dbm=-25)
    withdrawn, lowered = api(manager).send("post", f"/setups/{setup.pk}/recall").json()["warnings"]
    analyser.refresh_from_db()
    assert "withdrawn" in withdrawn and current.calibration_of(analyser) is None
    assert "-25 dBm" in lowered and analyser.settings["power_dbm"] == -25


def test_a_setup_without_its_calibration_leaves_the_one_in_use(analyser, operator, api):
    body = {"name": "Any day", "with_calibration": False}
    saved = api(operator).send("post", f"/instruments/{analyser.pk}/setups", body).json()
    assert api(operator).send("post", f"/setups/{saved['id']}/recall").status_code == 200
    assert saved["calibration"] is None and current.calibration_of(analyser)


def test_only_its_owner_or_a_manager_replaces_or_deletes_one(setup, analyser, operator, colleague, manager):
    with pytest.raises(Conflict, match="operator already has"):
        setups.save(analyser, colleague, "filter", plots={}, analysis={})
    with pytest.raises(NotAllowed):
        setups.delete(setup, colleague)
    again = setups.save(analyser, operator, "filter", plots={}, analysis={})
    assert (again.pk, again.settings["start_hz"]) == (setup.pk, 1e9)
    setups.delete(again, manager)
    assert not analyser.setups.exists()


def test_state_that_no_database_could_store_is_refused(analyser, operator, browse):
    deep, large = '{"a":' * 50 + "1" + "}" * 50, json.dumps({"a": "x" * 300_000})
    for plots in ("[", "[]", '{"a": NaN}', '{"a": 1e999}', r'{"\u0000": 1}', r'{"a": "\ud800"}', deep, large):
        response = browse(operator).post(f"/instruments/{analyser.pk}/setups/", {"name": "x", "plots": plots})
        assert response.status_code == 400, plots[:20]
