"""``{% load analysis %}``: the analysis panel of a run's page, and of a live one."""

from typing import Any

from django import template

from calibration.services import analyses
from calibration.services.results import Result
from labweb.pages.analyses.analysis import PowerSweepForm
from labweb.pages.analyses.analysis_form import Source
from measurements.models.analyses import SavedAnalysis
from measurements.models.instruments import Instrument
from measurements.network import Network
from measurements.services import masks
from workers.analysis_panel import write_state
from workers.services import power_sweeps, sweeps

register = template.Library()

register.filter(analyses.described)

TONES = {"pass": "ok", "fail": "bad"}


@register.filter
def verdict_tone(verdict: str) -> str:
    return TONES.get(verdict, "warn")


@register.simple_tag(takes_context=True)
def run_analysis(context: template.RequestContext, result: Result) -> dict[str, Any]:
    """It opens on the saved analysis that ``?saved=`` names, or else on the latest of this sweep."""
    source = Source.of_run(result.run, result.sweep, result.data)
    every = list(result.run.analyses.select_related("person").order_by("-id"))
    names = [analysis.name for analysis in source.analyses]
    here = [saved for saved in every if saved.sweep_id == result.sweep.pk and saved.name in names]
    asked = [saved for saved in here if str(saved.pk) == context.request.GET.get("saved")]
    opened = next(iter(asked or here), None)
    state = _state_of(opened, source) if opened else _first_state(source)
    return {"offered": source.analyses, "state": state, "every": every, "opened": opened}


@register.simple_tag
def live_analysis(instrument: Instrument) -> dict[str, Any]:
    source = Source.of_instrument(instrument)
    return {
        "offered": [] if instrument.needs_a_person else source.analyses,
        "state": "{}",
        "power_form": PowerSweepForm(initial=power_sweeps.usual_settings(instrument), auto_id="power_%s")
        if instrument.identity.get("power_sweep")
        else None,
        "highest_dbm": sweeps.highest_dbm(instrument),
    }


def _first_state(source: Source) -> str:
    """S-parameters can be read as they are. Other data says little until it is analysed."""
    return (
        write_state(source.analyses[0].name, {}) if source.analyses and source.kind is not Network else "{}"
    )


def _state_of(saved: SavedAnalysis, source: Source) -> str:
    declared = next(analysis for analysis in source.analyses if analysis.name == saved.name).settings
    named = [s.name for s in declared if s.type == "mask" and saved.settings.get(s.name)]
    return write_state(
        saved.name, saved.settings | {name: masks.name_as_saved(saved, name) for name in named}
    )
