"""The analysis panel's requests, and what is saved from it. Its state comes as JSON in ``analysis``."""

from typing import Any

from django import forms
from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import path

from calibration.services import analyses
from calibration.services.results import Result, result_of
from labweb import downloads
from labweb.access import Request, allow
from labweb.pages.analyses.analysis_form import SettingsForm, Source
from labweb.pages.fields import QuantityField
from labweb.pages.instruments.instrument import instrument_or_404
from labweb.pages.runs.labels import LabelsForm
from labweb.pages.runs.run import result_or_404
from labweb.pages.site.jobs import show_job
from labweb.validation import labelled_faults
from measurements.analysis import Findings, find
from measurements.errors import LabError
from measurements.models.analyses import SavedAnalysis
from measurements.models.jobs import Job
from measurements.models.people import Role
from workers import analysis_panel, frames
from workers.services import power_sweeps


class PowerSweepForm(forms.Form):
    frequency_hz = QuantityField("Hz", label="Frequency")
    start_dbm = QuantityField("dBm", label="Start power")
    stop_dbm = QuantityField("dBm", label="Stop power")
    points = forms.IntegerField()


@allow(get=Role.VIEWER)
def live_form(request: Request, instrument_id: int) -> HttpResponse:
    return _form(request, Source.of_instrument(instrument_or_404(instrument_id)))


@allow(get=Role.VIEWER)
def run_form(request: Request, run_id: int) -> HttpResponse:
    result = result_or_404(request, run_id)
    return _form(request, Source.of_run(result.run, result.sweep, result.data))


def _form(request: Request, source: Source) -> HttpResponse:
    name, given = analysis_panel.read_state(request.GET.get("analysis"))
    analysis = find(name)
    if analysis not in source.analyses:
        raise LabError(f"The analysis “{analysis.title}” does not suit this data. Choose another.")
    has_mask = any(setting.type == "mask" for setting in analysis.settings)
    context = {"form": SettingsForm(analysis, source, given), "has_mask": has_mask}
    return render(request, "analysis/settings.html", context)


@allow(get=Role.VIEWER)
def run_findings(request: Request, run_id: int) -> HttpResponse:
    subject = analyses.subject_of(result_or_404(request, run_id))
    try:
        frame = analysis_panel.answer(subject, request.GET.get("analysis"))
    except LabError as error:  # A form that is half filled in is no failure of the request.
        frame = analysis_panel.encode(Findings(), refusal=str(error))
    return HttpResponse(frame, content_type=frames.CONTENT_TYPE)


@allow(get=Role.VIEWER)
def run_download(request: Request, run_id: int) -> downloads.Download:
    result = result_or_404(request, run_id)
    name, given = analysis_panel.read_state(request.GET.get("analysis"))
    examined = analyses.examine(result, name, given)
    return download(result, name, examined.settings, examined.findings)


def download(result: Result, name: str, settings: dict[str, Any], findings: Findings) -> downloads.Download:
    file = analyses.file_of(result, name, settings, findings)
    return downloads.streamed(file.chunks, file.stem, file.extension)


@allow(post=Role.OPERATOR)
def save(request: Request, run_id: int) -> HttpResponse:
    return redirect(_save(request, result_or_404(request, run_id)))


@allow(post=Role.OPERATOR)
def save_with_job(request: Request, job_id: int) -> HttpResponse:
    """For the run that a job has just saved from the live page."""
    job = get_object_or_404(Job, pk=job_id, run__isnull=False)
    assert job.run
    try:
        context: dict[str, Any] = {"saved": _save(request, result_of(job.run))}
    except LabError as error:
        context = {"refusal": error}
    return render(request, "analysis/saved_with_run.html", context)


def _save(request: Request, result: Result) -> SavedAnalysis:
    examined = analyses.examine(result, *analysis_panel.read_state(request.POST.get("analysis")))
    return analyses.save(result, examined, request.user)


@allow(get=Role.VIEWER)
def saved_findings(request: Request, saved_id: int) -> HttpResponse:
    findings = get_object_or_404(SavedAnalysis, pk=saved_id).findings()
    return HttpResponse(analysis_panel.encode(findings), content_type=frames.CONTENT_TYPE)


@allow(get=Role.VIEWER)
def saved_download(request: Request, saved_id: int) -> downloads.Download:
    return download_saved(get_object_or_404(SavedAnalysis, pk=saved_id))


def download_saved(saved: SavedAnalysis) -> downloads.Download:
    return download(result_of(saved.run, saved.sweep_id), saved.name, saved.settings, saved.findings())


@allow(get=Role.VIEWER)
def derived_page(request: Request, saved_id: int) -> HttpResponse:
    saved = get_object_or_404(SavedAnalysis, pk=saved_id, derived__isnull=False)
    result = result_of(saved.run, saved.sweep_id)
    context = {"saved": saved, "result": result, "settings": analyses.described(saved)}
    return render(request, "analysis/derived.html", context)


@allow(get=Role.VIEWER)
def derived_frame(request: Request, saved_id: int) -> HttpResponse:
    saved = get_object_or_404(SavedAnalysis, pk=saved_id, derived__isnull=False)
    assert saved.derived
    frame = frames.encode(saved.derived.load(), simulated=result_of(saved.run, saved.sweep_id).simulated)
    return HttpResponse(frame, content_type=frames.CONTENT_TYPE)


@allow(post=Role.OPERATOR)
def remove(request: Request, saved_id: int) -> HttpResponse:
    saved = get_object_or_404(SavedAnalysis, pk=saved_id)
    analyses.remove(saved, request.user)
    messages.success(request, f"Removed the analysis “{saved}”.")
    return redirect(saved.run)


@allow(post=Role.OPERATOR)
def sweep_power(request: Request, instrument_id: int) -> HttpResponse:
    instrument = instrument_or_404(instrument_id)
    form, labels = PowerSweepForm(request.POST), LabelsForm(request.POST)
    if faults := labelled_faults(form, labels):
        raise LabError(" ".join(faults))
    return show_job(
        request, power_sweeps.measure(instrument, request.user, labels.labels(), form.cleaned_data)
    )


urlpatterns = [
    path("instruments/<int:instrument_id>/analysis/form/", live_form, name="live-analysis-form"),
    path("instruments/<int:instrument_id>/power-sweep/", sweep_power, name="power-sweep"),
    path("runs/<int:run_id>/analysis/form/", run_form, name="analysis-form"),
    path("runs/<int:run_id>/analysis/findings/", run_findings, name="analysis-findings"),
    path("runs/<int:run_id>/analysis/download/", run_download, name="analysis-download"),
    path("runs/<int:run_id>/analysis/save/", save, name="save-analysis"),
    path("jobs/<int:job_id>/analysis/", save_with_job, name="save-analysis-with-job"),
    path("analyses/<int:saved_id>/findings/", saved_findings, name="saved-findings"),
    path("analyses/<int:saved_id>/download/", saved_download, name="saved-download"),
    path("analyses/<int:saved_id>/trace/", derived_page, name="derived-trace"),
    path("analyses/<int:saved_id>/trace/frame/", derived_frame, name="derived-frame"),
    path("analyses/<int:saved_id>/remove/", remove, name="remove-analysis"),
]
