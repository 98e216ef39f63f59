import itertools
import random
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from django import forms
from django.db import connection
from django.test.utils import CaptureQueriesContext

from labweb.pages.runs import archive
from labweb.pages.runs.run_field import RunField
from measurements.analysis.findings import Figure
from measurements.models.runs import Run
from measurements.models.sweeps import Sweep
from measurements.readings import Waveform
from measurements.services import annotations, figures, runs, search
from measurements.services.previews import preview_of
from measurements.services.search import Search, find
from tests.labweb.archive.samples import add_run, network

START = datetime(2025, 3, 1, 12, tzinfo=UTC)


def loss(value, **more):
    return Figure("loss_db", "Insertion loss", value, "dB", **more)


def names(client, query):
    answer = client.get(f"/runs?{query}")
    assert answer.status_code == 200, answer.content
    assert answer.json()["count"] == len(answer.json()["items"])
    return [item["name"] for item in answer.json()["items"]]


def test_text_finds_the_start_of_any_word_whatever_its_case_or_accents(operator):
    wanted = add_run(
        operator, "Résonateur 2.4GHz", serial="SN001234", notes="ФИЛЬТР 带通滤波器", tags=["Lot-7"]
    )
    add_run(operator, "Coupler 24 GHz", serial="SN009999")
    annotations.comment(wanted, operator, "Connector was loose")

    for text in (
        "reson",
        "RÉSONATEUR",
        "2.4",
        "2.4 ghz",
        "sn0012",
        "1234",
        "фильтр",
        "滤波",
        "lot-7",
        "loose",
    ):
        assert list(find(Search(text=text))) == [wanted], text
    assert [run.name for run in find(Search(text="24ghz"))] == ["Coupler 24 GHz"]
    assert list(find(Search(text=f"#{wanted.pk}"))) == [wanted]
    assert not find(Search(text="sonateur")) and not find(Search(text="reson coupler"))


@pytest.mark.parametrize("few", [2, 12])
def test_every_way_of_searching_agrees_with_looking_at_each_run(operator, colleague, monkeypatch, few):
    monkeypatch.setattr(search, "FEW", few)
    draw, known = random.Random(4), {}
    for number in range(24):
        stop_hz, value, tags = draw.choice([2e9, 6e9]), draw.uniform(0, 2), draw.sample("abc", 2)
        run = add_run(
            draw.choice([operator, colleague]),
            f"{draw.choice(['Filter', 'filler', 'pad'])}{number:02}",
            data=network(stop_hz=stop_hz, points=2),
            project=draw.choice(["Radar", "Link"]),
            tags=tags,
            fields={"created_at": START + timedelta(days=draw.randrange(10))},
        )
        figures.record(run, "filter", [loss(value)], "pass" if value < 1.5 else "fail")
        annotations.set_binned(run, operator, number % 7 == 0)
        known[run] = (stop_hz, value, tags)
    cut = START + timedelta(days=3)
    conditions = [
        ({"text": "fil"}, lambda run: run.name.lower().startswith("fil")),
        ({"project": " RADAR"}, lambda run: run.project == "Radar"),
        ({"tags": ["a", "B"]}, lambda run: {"a", "b"} <= set(known[run][2])),
        ({"person": colleague.pk}, lambda run: run.person == colleague),
        ({"verdict": "pass"}, lambda run: known[run][1] < 1.5),
        ({"since": cut}, lambda run: run.created_at >= cut),
        ({"from_hz": 1e9, "to_hz": 6e9}, lambda run: known[run][0] == 6e9),
        ({"figure": "loss_db", "at_most": 1.0}, lambda run: known[run][1] <= 1),
    ]
    orders = {
        "-date": (lambda run: (run.created_at, run.pk), True),
        "name": (lambda run: run.name.lower(), False),
    }

    for (one, first), (other, second) in itertools.combinations_with_replacement(conditions, 2):
        for sort, (key, reverse) in orders.items():
            expected = [run for run in known if first(run) and second(run) and not run.binned_at]
            assert list(find(Search(**one | other, sort=sort))) == sorted(expected, key=key, reverse=reverse)
        assert search.count(Search(**one | other)) == len(expected)
    assert search.count(Search(binned=True)) == 4
    assert set(find(Search(binned=True))) == {run for run in known if run.binned_at}


def test_filters_take_what_engineers_type(api, operator):
    low = add_run(operator, "low", data=network(stop_hz=2e9), device="BPF", fields={"created_at": START})
    high = add_run(operator, "high", data=network(stop_hz=6e9), serial="A-1", data_state="raw")
    figures.record(low, "filter", [loss(0.8), Figure("centre_hz", "Centre", 1.5e9, "Hz")], "pass")
    figures.record(high, "filter", [loss(0.5, lower_bound=True), Figure("kind", "Kind", "band-pass")], "fail")
    client = api(operator)

    assert (
        names(client, "from_hz=2,4 GHz")
        == names(client, "serial=a-1")
        == names(client, "state=raw")
        == ["high"]
    )
    assert names(client, "figure=centre_hz&at_least=1.4G") == names(client, "device=bpf") == ["low"]
    assert names(client, "figure=loss_db&at_most=1 dB") == ["low"]  # "0.5 dB or more" may be over 1 dB.
    assert names(client, "since=2025-03-01&until=2025-03-01") == names(client, "verdict=pass") == ["low"]
    assert [kind["key"] for kind in client.get("/figures").json()["items"]] == ["centre_hz", "loss_db"]


def test_figures_and_verdicts_count_only_for_the_sweep_that_they_came_from(operator):
    run = add_run(operator)
    figures.record(run, "filter", [loss(0.8)], "pass")
    figures.record(run, "mask", [], "too close to call")
    assert run.verdict == "too close to call"

    runs.show_result(run, Sweep.keep(network(5)))
    assert (run.verdict, figures.by_run([run.pk], "loss_db")) == ("", {})
    assert not find(Search(figure="loss_db")) and not find(Search(verdict="too close to call"))

    runs.show_result(run, run.sweep)
    figures.forget(run, "mask")
    assert list(find(Search(figure="loss_db", verdict="pass"))) == [run]


def test_an_edit_is_found_by_its_new_words_only(operator):
    run = add_run(operator, "before", project="One")

    annotations.relabel(run, operator, {"name": "after", "project": "Two"})

    assert list(find(Search(text="after", project="two"))) == [run]
    assert not find(Search(text="before")) and not find(Search(project="One"))


def test_the_list_is_paged_in_a_fixed_number_of_queries_and_loads_no_array(browse, operator, monkeypatch):
    monkeypatch.setattr(archive, "PAGE_SIZE", 2)
    client, counts = browse(operator), []
    for total in (1, 13):
        while Run.objects.count() < total:
            add_run(operator, f"unit {Run.objects.count():02}", tags=["lot"])
        with CaptureQueriesContext(connection) as queries:
            first = client.get("/runs/?q=unit&tag=lot").text
        counts.append(len(queries))

    assert counts[0] == counts[1] and not any("measurements_blob" in query["sql"] for query in queries)
    assert "1–2 of more than 10" in first and "unit 12" in first and "<polyline" in first
    last = client.get("/runs/?q=unit&tag=lot&page=7").text
    assert "13–13 of 13" in last and "unit 00" in last and "unit 01" not in last


def test_a_preview_keeps_a_notch_of_one_point():
    notched = network(points=10_001)
    notched.s[:, 1, 0] = 1
    notched.s[4321, 1, 0] = 1e-3

    preview = preview_of(notched)

    assert (preview["label"], len(preview["trace"]), min(preview["trace"])) == ("S21", 80, -60)


@pytest.mark.parametrize(
    "query",
    ["q=%00", "q=%25", "person=1e99", "from_hz=nan", "until=9999-12-31", "at_most=1", "sort=id", "verdict=x"],
)
def test_a_query_that_cannot_be_met_is_refused_and_not_ignored(api, browse, viewer, query):
    add_run(viewer, "a secret of sorts")

    page = browse(viewer).get(f"/runs/?{query}")

    assert page.status_code == 400 and "a secret of sorts" not in page.text
    assert api(viewer).get(f"/runs?{query}").status_code in (400, 422)


def test_a_form_picks_a_run_of_the_kind_that_it_needs(browse, operator):
    class Form(forms.Form):
        short = RunField("waveform")

    step = add_run(operator, "Step <b>", data=Waveform(np.arange(3.0), np.ones(3)))
    other = add_run(operator, "Step filter")
    good, wrong = Form({"short": str(step.pk)}), Form({"short": other.pk})

    assert good.is_valid() and good.cleaned_data["short"] == step
    assert f'value="{step.pk}" selected>#{step.pk} Step &lt;b&gt;' in str(good)
    assert "S-parameters" in wrong.errors["short"][0] and not Form({"short": "9" * 30}).is_valid()
    offered = browse(operator).get("/runs/options/?kind=waveform&run_search=step").text
    assert "Step &lt;b&gt;" in offered and "filter" not in offered
