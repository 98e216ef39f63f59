from django.http import HttpResponse
from django.urls import path

from calibration.services.results import Result
from labweb import downloads
from labweb.access import Request, allow
from labweb.pages.runs.run import result_or_404
from measurements.models.people import Role


def report_of(result: Result) -> HttpResponse:
    from labweb.reports import pdf  # Matplotlib takes a second to load, and most processes never need it.

    return downloads.download(pdf.render(result), result.run.name, "pdf", "application/pdf")


@allow(get=Role.VIEWER)
def run_report(request: Request, run_id: int) -> HttpResponse:
    return report_of(result_or_404(request, run_id))


urlpatterns = [path("runs/<int:run_id>/report/", run_report, name="run-report")]
