from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest
from django.template import Context, Template
from django.utils import timezone

from calibration.services import current, verification
from measurements.errors import LabError
from tests.workers.demo_runs import measure, truth


def test_a_stored_verdict_sets_the_calibrations_health_and_is_shown_with_plots(analyser):
    run, calibration = measure(analyser, "attenuator"), current.calibration_of(analyser)
    good = verification.compare_run(run, truth(analyser, "attenuator"), 0.0)
    yesterday = timezone.now() - timedelta(days=1)
    assert verification.store(run, good, "Attenuator", yesterday).created_at == yesterday
    assert good.passed and current.health(calibration).state == "valid"

    bad = verification.compare_run(run, truth(analyser, "beatty"), 1e-4)
    stored = verification.store(run, bad, "<b>Beatty</b>")
    assert current.health(calibration).state == "failed"
    np.testing.assert_allclose(verification.comparison_of(stored).en, bad.en)
    page = Template("{% load uncertainty %}{% verification check %}").render(Context({"check": stored}))
    assert "Failed" in page and page.count("Frequency") == 2
    with pytest.raises(LabError, match="No verdict"):
        verification.store(run, replace(bad, passed=None), "Beatty")
