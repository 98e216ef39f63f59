from datetime import timedelta

import pytest
from django import forms
from django.core.paginator import Paginator
from django.template import engines
from django.template.loader import render_to_string
from django.utils import timezone

from labweb.charts import Chart
from labweb.pages.fields import QuantityField


def render(text, /, **context):
    return engines["django"].from_string("{% load ui %}" + text).render(context)


class SweepForm(forms.Form):
    start = QuantityField("Hz", min_value=3e5, max_value=26.5e9, help_text="<i>Where</i> to begin")
    power = QuantityField("dBm", required=False)


@pytest.mark.parametrize("typed", ["2.4G", "2400 MHz", "2,4 GHz", " 2.4e9 "])
def test_a_quantity_field_takes_what_engineers_type(typed):
    form = SweepForm({"start": typed, "power": " "})
    assert form.is_valid()
    assert form.cleaned_data == {"start": 2.4e9, "power": None}


@pytest.mark.parametrize(
    ("typed", "message"),
    [
        ("9 kHz", "9 kHz is too low. Type 300 kHz or more."),
        ("30G", "30 GHz is too high. Type 26.5 GHz or less."),
        ("fast", "Cannot read “fast” as Hz."),
        ("", "This field is required."),
    ],
)
def test_a_quantity_field_says_what_is_wrong_beside_what_was_typed(typed, message):
    html = render("{{ form }}", form=SweepForm({"start": typed}))
    assert message in html
    assert 'aria-invalid="true"' in html
    assert not typed or f'value="{typed}"' in html


@pytest.mark.parametrize(
    ("unit", "value", "shown"),
    [
        ("Hz", 2_400_000_000.125, "2.400000000125 GHz"),
        ("s", 29.243e-12, "29.243 ps"),
        ("dBm", -0.5, "-0.5 dBm"),
        ("m", 0.0, "0 m"),
        ("°", 0.25, "0.25°"),
        ("", 1e-5, "1e-05"),
    ],
)
def test_an_initial_value_is_shown_readably_and_survives_being_sent_back(unit, value, shown):
    field = QuantityField(unit)
    assert field.prepare_value(value) == shown
    assert field.clean(shown) == value
    assert not field.has_changed(value, shown)


@pytest.mark.parametrize(
    ("expression", "value", "text"),
    [
        ("hz", 2_400_000_100, "2.4000001 GHz"),
        ("hz:3", 2_412_345_678, "2.41 GHz"),
        ("hz", None, "—"),
        ('quantity:"dB"', -0.05, "−0.05 dB"),
        ('quantity:"F"', 4.9433e-14, "49.43 fF"),
        ('quantity:"s"', float("nan"), "—"),
        ("duration", 7500, "2 h 5 min"),
        ("duration", 86_430, "1 d"),
        ("duration", 0.25, "250 ms"),
        ("ago", None, "—"),
    ],
)
def test_filters_write_numbers_with_their_units(expression, value, text):
    assert render("{{ value|" + expression + " }}", value=value) == text


@pytest.mark.parametrize(
    ("hours", "text"), [(0, "just now"), (-3, "3 h ago"), (-50, "2 d ago"), (5, "in 5 h")]
)
def test_moments_are_told_from_now(hours, text):
    assert f">{text}</time>" in render("{{ moment|until }}", moment=timezone.now() + timedelta(hours=hours))


def test_peoples_text_stays_text_in_every_component():
    text = '"><script>'
    html = render(
        """{% badge text %}{% notice "warn" title=text %}{{ text }}{% endnotice %}
        {% panel text %}{% empty_state text %}{% endempty_state %}{% endpanel %}
        {% figure text text note=text %}{% stepper links %}{% tabs links %}{% progress 0.5 label=text %}
        {% viewer name=text parameters=text %}{% chart chart %}{{ form }}""",
        text=text,
        links=[{"label": text, "url": "/"}],
        chart=Chart(title=text),
        form=SweepForm({"start": text}),
    )
    assert "<script" not in html
    assert "<i>" not in html
    assert "&amp;lt;" not in html


def test_page_links_keep_the_search(rf):
    page = Paginator(range(95), 10).page(2)
    html = render("{% pagination page %}", page=page, request=rf.get("/", {"q": "a&b", "page": 2}))
    assert "11–20 of 95" in html
    assert 'href="?q=a%26b&amp;page=3" rel="next"' in html


@pytest.mark.parametrize("status", [403, 404, 500])
def test_error_pages_render_with_no_request(status):
    assert "Go to the bench" in render_to_string(f"{status}.html")
