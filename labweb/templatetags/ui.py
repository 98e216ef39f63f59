"""The parts that pages are built from: ``{% load ui %}``. Their markup is in templates/components."""

import json
import math
from collections.abc import Sequence
from datetime import datetime
from typing import Any

from django import template
from django.core.paginator import Page
from django.template.loader import render_to_string
from django.templatetags.static import static
from django.utils import timezone
from django.utils.html import format_html

from labweb import charts
from labweb.pages.fields import write_quantity

register = template.Library()
register.simple_tag(charts.sparkline, name="sparkline")

MISSING = "—"
_NOTICE_ICONS = {"ok": "check", "warn": "alert", "bad": "alert", "simulated": "flask"}
_MESSAGE_TONES = {"success": "ok", "warning": "warn", "error": "bad"}
_PERIODS = (("d", 86400), ("h", 3600), ("min", 60), ("s", 1))


def _component(component: str, /, **context: Any) -> str:
    return render_to_string(f"components/{component}.html", context)


def _json(value: charts.Chart | dict[str, Any] | None) -> str:
    spec = value.spec() if isinstance(value, charts.Chart) else value
    return json.dumps(spec, separators=(",", ":"), allow_nan=False) if spec else ""


@register.simple_tag
def icon(name: str) -> str:
    return format_html(
        '<svg class="icon" aria-hidden="true"><use href="{}#{}"/></svg>', static("labweb/icons.svg"), name
    )


@register.simple_tag
def badge(text: str, tone: str = "muted") -> str:
    return format_html('<span class="badge tone-{}">{}</span>', tone, text)


@register.simple_block_tag
def notice(content: str, tone: str = "info", title: str = "") -> str:
    """``tone`` may also be the level tag of a Django message."""
    tone = _MESSAGE_TONES.get(tone, tone)
    return _component("notice", content=content, tone=tone, title=title, icon=_NOTICE_ICONS.get(tone, "info"))


@register.simple_block_tag
def empty_state(content: str, title: str, icon: str = "trace") -> str:
    return _component("empty_state", content=content, title=title, icon=icon)


@register.simple_block_tag
def panel(
    content: str, title: str = "", id: str = "", flush: bool = False, folded: bool | None = None
) -> str:
    return _component("panel", content=content, title=title, id=id, flush=flush, folded=folded)


@register.simple_tag
def figure(label: str, value: Any, note: str = "", tone: str = "") -> str:
    return _component(
        "figure", label=label, value=MISSING if value in (None, "") else value, note=note, tone=tone
    )


@register.simple_tag
def stepper(steps: Sequence[Any]) -> str:
    return _component("stepper", steps=steps)


@register.simple_tag
def tabs(links: Sequence[Any]) -> str:
    return _component("tabs", links=links)


@register.simple_tag(takes_context=True)
def pagination(context: template.Context, page: Page) -> str:
    numbers = list(page.paginator.get_elided_page_range(page.number, on_each_side=2, on_ends=1))
    return _component("pagination", page=page, numbers=numbers, query=context["request"].GET)


@register.simple_tag
def progress(fraction: float | None, label: str = "") -> str:
    percent = round(100 * min(max(fraction, 0), 1)) if _is_number(fraction) and fraction is not None else None
    return _component("progress", percent=percent, label=label)


@register.simple_tag
def viewer(
    url: str = "", *, id: str = "viewer", views: str = "", parameters: str = "", name: str = "trace"
) -> str:
    """The trace viewer, showing the frame at ``url``, or with none the frames that a script gives it."""
    chosen = {key: text.split(",") for key, text in (("views", views), ("parameters", parameters)) if text}
    return _component("viewer", url=url, id=id, name=name, state=_json(chosen))


@register.simple_tag
def chart(
    spec: charts.Chart | dict[str, Any] | None = None, *, url: str = "", id: str = "", height: int = 320
) -> str:
    return _component("chart", spec=_json(spec), url=url, id=id, height=height)


@register.simple_tag
def live_status(url: str, viewer: str = "viewer") -> str:
    return _component("live_status", url=url, viewer=viewer)


def _is_number(value: Any) -> bool:
    try:
        return math.isfinite(value)
    except TypeError:
        return False


@register.filter
def hz(value: Any, digits: int = 9) -> str:
    return write_quantity(value, "Hz", digits) if _is_number(value) else MISSING


@register.filter
def quantity(value: Any, unit: str = "") -> str:
    return write_quantity(value, unit, 4).replace("-", "−") if _is_number(value) else MISSING


@register.filter
def duration(seconds: Any) -> str:
    """7500 as "2 h 5 min"."""
    if not _is_number(seconds):
        return MISSING
    if abs(seconds) < 59.5:
        return write_quantity(seconds, "s", 2)
    left = round(abs(seconds))
    parts: list[str] = []
    for unit, length in _PERIODS:
        count, left = divmod(left, length)
        if count or parts:
            parts.append(f"{count} {unit}" if count else "")
    return ("−" if seconds < 0 else "") + " ".join(parts[:2]).strip()


@register.filter
def ago(moment: datetime | None) -> str:
    """How far off a moment is, as in "3 min ago" or "in 2 h", with the exact time as a tooltip."""
    if not moment:
        return MISSING
    seconds = (moment - timezone.now()).total_seconds()
    local = timezone.localtime(moment)
    if abs(seconds) < 59.5:
        text = "just now" if seconds <= 0 else "in under a minute"
    elif abs(seconds) > 30 * 86400:
        text = f"on {local.day} {local:%b %Y}"
    else:
        unit, length = next(period for period in _PERIODS if abs(seconds) + 0.5 >= period[1])
        amount = f"{round(abs(seconds) / length)} {unit}"
        text = f"{amount} ago" if seconds < 0 else f"in {amount}"
    return format_html(
        '<time datetime="{}" title="{}">{}</time>', local.isoformat(), f"{local:%Y-%m-%d %H:%M:%S %Z}", text
    )


register.filter("until", ago)
