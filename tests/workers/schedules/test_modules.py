import pytest

from calibration.models.terms import ErrorTermSet, Verification
from calibration.services import current
from measurements.errors import Conflict
from measurements.models.instruments import Instrument
from measurements.services import control
from tests.workers.schedules.bench import add_module, age, break_module, click, true_error
from workers.electronic import station
from workers.services import modules

pytestmark = pytest.mark.django_db


@pytest.mark.parametrize(
    ("model", "make", "method", "within"),
    [
        ("ena", "scpi-switch", "solt", 1e-3),
        ("pna", "librecal", "solt", 1e-3),
        ("nanovna-v2", "scpi-switch", "one-path", 3e-3),
        ("nanovna-h4", "librecal", "one-path", 3e-3),
    ],
)
def test_one_click_recovers_the_hidden_device(model, make, method, within, operator, run_jobs):
    module = add_module(model, make)
    job = click(module, operator, run_jobs)
    assert (job.state, job.error) == ("done", "")
    calibration = current.calibration_of(module.attached_to)
    assert (calibration.method, calibration.simulated, calibration.person) == (method, True, operator)
    assert calibration.verifications.get().passed
    assert true_error(module.attached_to) < within
    assert ("no check state" in job.result["message"]) == (make == "librecal")


@pytest.mark.parametrize(
    ("model", "make", "fault", "reason"),
    [
        ("ena", "scpi-switch", "stuck", "may be stuck"),
        ("ena", "scpi-switch", "damaged", "the largest |ΔS|"),
        ("nanovna-v2", "librecal", "stuck", "may be stuck"),
        ("nanovna-v2", "librecal", "damaged", "change from the last calibration"),
        ("nanovna-v2", "librecal", "cold", "has not settled"),
    ],
)
def test_a_broken_module_leaves_the_old_calibration(
    model, make, fault, reason, operator, run_jobs, monkeypatch
):
    monkeypatch.setattr(station, "SIMULATED_WARM_UP_SECONDS", 0.01)
    module = add_module(model, make)
    click(module, operator, run_jobs)
    old = current.calibration_of(module.attached_to)
    break_module(module, fault)
    job = click(module, operator, run_jobs)
    assert job.state == "failed"
    assert reason in job.error
    assert current.calibration_of(module.attached_to) == old
    assert current.health(old).state == "valid"
    assert [current.health(one).state for one in ErrorTermSet.objects.exclude(pk=old.pk)] == ["failed"] * (
        fault == "damaged"
    )
    assert operator.alerts.filter(subject__contains="failed").exists()
    assert [one.name for one in Instrument.objects.exclude(fault="")] == ["Module"] * (fault == "cold")


def test_switch_terms_expose_a_damaged_librecal_with_no_history(operator, run_jobs):
    module = add_module("pna", "librecal")
    break_module(module, "damaged")
    job = click(module, operator, run_jobs)
    assert "load match and the switch terms" in job.error
    assert current.calibration_of(module.attached_to) is None


def test_where_nothing_could_show_damage_the_verdict_says_so(operator, run_jobs):
    module = add_module("nanovna-v2", "librecal")
    click(module, operator, run_jobs)
    assert "a damaged state would pass" in " ".join(Verification.objects.get().figures["notes"])


def test_a_real_jump_is_accepted_once_the_operator_says_that_the_cabling_changed(operator, run_jobs):
    module = add_module("nanovna-v2", "librecal")
    click(module, operator, run_jobs)
    age(module.attached_to, 90)
    assert "The cabling has changed" in click(module, operator, run_jobs, recabled=False).error
    assert click(module, operator, run_jobs, recabled=True).state == "done"
    assert true_error(module.attached_to) < 3e-3


def test_a_sweep_beyond_the_modules_data_is_refused(module, operator, run_jobs):
    Instrument.objects.filter(kind="analyser").update(settings={"start_hz": 1e9, "stop_hz": 8e9, "points": 5})
    assert "The data of Module" in click(module, operator, run_jobs).error


def test_a_click_needs_control_of_the_analyser(module, operator, colleague):
    control.take(module.attached_to, colleague)
    with pytest.raises(Conflict):
        modules.calibrate(module, operator)
