"""What is typed, or stands in an address, is read as it was meant or else refused."""

import pytest
from django import forms

from calibration.services import current
from labweb.pages.fields import LengthsField, QuantitiesField
from labweb.validation import number_in
from measurements.models.runs import Run


@pytest.mark.parametrize(
    ("text", "metres"),
    [
        ("0, 3.2 mm; 6,4 mm", [0, 0.0032, 0.0064]),
        ("1mm,2 cm\n0.5 m", [0.001, 0.02, 0.5]),
        ("0.001; 0.002 m", [0.001, 0.002]),
        (" ", []),
    ],
)
def test_a_list_of_lengths_is_read(text, metres):
    assert LengthsField(required=False).clean(text) == metres


@pytest.mark.parametrize(
    ("field", "text", "complaint"),
    [
        (LengthsField(), "0, 0.5, 1 mm", "“0.5” has no unit, so it would be 500 mm"),
        (QuantitiesField("s"), "10; 20 ps", "“10” has no unit, so it would be 10 s"),
        (LengthsField(), "1; 2", "2 m is too high"),
        (LengthsField(), "", "required"),
    ],
)
def test_one_values_prefix_is_never_taken_for_anothers(field, text, complaint):
    with pytest.raises(forms.ValidationError, match=complaint):
        field.clean(text)


@pytest.mark.parametrize("text", [None, "", "0", "-1", "1.0", "²", "x", "0" * 17 + "12", "9" * 5000])
def test_what_is_not_an_id_is_not_read_as_another(text):
    assert number_in(text) is None


def test_a_mistaken_calibration_does_not_turn_correction_off(browse, operator, analyser):
    before = current.calibration_of(analyser)
    response = browse(operator).post(f"/instruments/{analyser.pk}/calibration/", {"calibration": "none"})
    analyser.refresh_from_db()
    assert (response.status_code, current.calibration_of(analyser)) == (400, before)


def test_a_mistaken_sweep_does_not_give_the_corrected_one(api, browse, operator, analyser, run_jobs):
    api(operator).send("post", f"/instruments/{analyser.pk}/measure")
    path = f"/runs/{run_jobs().run_id}/download/touchstone/"
    assert browse(operator).get(f"{path}?sweep={Run.objects.first().sweep_id}").status_code == 200
    assert browse(operator).get(f"{path}?sweep=raw").status_code == 400
