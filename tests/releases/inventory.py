"""Opens everything in the current database, and describes it in a form that can be kept and compared."""

import hashlib

import numpy as np
from django.apps import apps
from django.test import Client

from calibration.models.kits import CalKit
from calibration.models.terms import ErrorTermSet
from calibration.services import terms
from calibration.uncertainty import Influences
from measurements.models.analyses import SavedAnalysis
from measurements.models.instruments import Instrument
from measurements.models.people import Person
from measurements.models.runs import Run
from measurements.models.sweeps import Sweep
from measurements.services.search import Search, find

PASSING = {"Job", "Worker", "Watcher", "SearchTerm"}  # Not people's data; a later version may rebuild them.


def digest(arrays):
    content = b"".join(np.ascontiguousarray(array).tobytes() for array in arrays)
    return hashlib.sha256(content).hexdigest()[:16]


def arrays_of(value):
    return [part for _, part in sorted(vars(value).items()) if isinstance(part, np.ndarray)]


def stored_models():
    models = [
        model for app in ("measurements", "calibration") for model in apps.get_app_config(app).get_models()
    ]
    return [model for model in models if model.__name__ not in PASSING]


def describe():
    found = {f"rows of {model.__name__}": model.objects.count() for model in stored_models()}
    for sweep in Sweep.objects.all():
        data, uncertainty = sweep.load(), sweep.load_uncertainty()
        spread = uncertainty.total.parts if uncertainty else ()
        found[f"sweep {sweep.pk}"] = f"{digest([*arrays_of(data), *spread])}, {len(data.warnings)} warnings"
    for run in Run.objects.all():
        tags = [tag.name for tag in run.tags.all()]
        found[f"run {run.pk}"] = (
            f"{run.name} {run.serial} {tags} {run.verdict}, showing sweep {run.result_id}"
        )
    for one in ErrorTermSet.objects.all():
        roles = " ".join(standard.role for standard in terms.recipe_of(one).standards)
        found[f"calibration {one.pk}"] = f"{digest(arrays_of(terms.terms_of(one).model))}, from {roles}"
    for kit in CalKit.objects.all():
        found[f"kit {kit.pk}"] = ", ".join(f"{one.name} {one.delay_s}" for one in kit.contents.standards)
    for saved in SavedAnalysis.objects.all():
        found[f"analysis {saved.pk}"] = ", ".join(f"{one.value}" for one in saved.findings().figures)
    for instrument in Instrument.objects.all():
        found[f"instrument {instrument.pk}"] = " ".join(Influences.from_json(instrument.influences).stated())
    found["search"] = [run.pk for run in find(Search(text="filter"))]
    return found


def pages_that_fail():
    client = Client(headers={"Accept": "text/html"}, SERVER_NAME="localhost")
    client.force_login(Person.objects.get(username="admin"), "django.contrib.auth.backends.ModelBackend")
    things = [
        one for model in stored_models() if hasattr(model, "get_absolute_url") for one in model.objects.all()
    ]
    urls = [
        "/",
        "/runs/",
        "/bookings/",
        "/schedules/",
        "/alerts/",
        *(one.get_absolute_url() for one in things),
    ]
    urls += [f"/runs/{run.pk}/frame/" for run in Run.objects.all()]
    return [url for url in urls if client.get(url, follow=True).status_code != 200]
