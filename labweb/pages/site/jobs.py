"""A job's progress, as a page and as a panel that other pages embed."""

from datetime import timedelta

from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import path
from django.utils import timezone
from django_htmx.http import HttpResponseClientRedirect, trigger_client_event

from labweb.access import Request, allow
from measurements.models.jobs import Job
from measurements.models.people import Role
from measurements.services import heartbeats
from workers import queue
from workers.services.status import redis_answers

USUAL_WAIT = timedelta(seconds=2)


@allow(get=Role.VIEWER)
def job_page(request: Request, job_id: int) -> HttpResponse:
    job = get_object_or_404(Job, pk=job_id)
    if job.state == Job.State.DONE and "url" in job.result:
        return redirect(job.result["url"])
    return render(request, "jobs/job.html", {"job": job})


@allow(get=Role.VIEWER)
def job_panel(request: Request, job_id: int) -> HttpResponse:
    return show_job(request, get_object_or_404(Job, pk=job_id), follow="follow" in request.GET)


@allow(post=Role.OPERATOR)
def cancel(request: Request, job_id: int) -> HttpResponse:
    job = get_object_or_404(Job, pk=job_id)
    queue.cancel(job, request.user)
    return show_job(request, job, follow="follow" in request.GET)


@allow(post=Role.OPERATOR)
def confirm(request: Request, job_id: int) -> HttpResponse:
    job = get_object_or_404(Job, pk=job_id)
    queue.confirm(job, request.user, request.POST.get("prompt"))
    return show_job(request, job, follow="follow" in request.GET)


def show_job(request: Request, job: Job, *, follow: bool = False) -> HttpResponse:
    """A panel that refreshes itself, and fires ``job:finished``. With ``follow`` it then opens the result."""
    if follow and job.state == Job.State.DONE and "url" in job.result:
        return HttpResponseClientRedirect(job.result["url"])
    context = {"job": job, "follow": follow, "waiting_for": _waiting_for(job)}
    response = render(request, "jobs/panel.html", context)
    if job.finished:
        trigger_client_event(response, "job:finished", {"id": job.pk, "state": job.state})
    return response


def _waiting_for(job: Job) -> str:
    if job.state == Job.State.RUNNING and not heartbeats.alive().filter(name=job.worker).exists():
        return "Its worker has gone silent. Unless it is heard from again, the job will fail."
    if job.state != Job.State.QUEUED:
        return ""
    if job.queue not in heartbeats.served_queues():
        place = f"bench “{job.instrument.bench}”" if job.instrument else "solving"
        return f"No worker is running for {place}."
    if job.instrument:
        others = job.instrument.jobs.filter(state__in=Job.UNFINISHED, pk__lt=job.pk).exclude(kind=Job.LIVE)
        if ahead := others.count():
            return f"Number {ahead + 1} in line."
    if timezone.now() - job.created_at > USUAL_WAIT and not redis_answers():
        return "The Redis server is away. The job starts when it is back."
    return ""


urlpatterns = [
    path("jobs/<int:job_id>/", job_page, name="job"),
    path("jobs/<int:job_id>/panel/", job_panel, name="job-panel"),
    path("jobs/<int:job_id>/cancel/", cancel, name="job-cancel"),
    path("jobs/<int:job_id>/confirm/", confirm, name="job-confirm"),
]
