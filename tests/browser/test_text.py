"""In a real browser, names full of markup stay text in pages and in Plotly's labels."""

from playwright.sync_api import expect

from tests.security.furnishing import BUDGET, FILE_STEM, HOSTILE, LABELS, TRL

AS_TYPED = "</script><b>zq</b>"
MADE_INTO_MARKUP = "[zq], b:text-is('zq'), tspan[style*=bold]:text-is('zq')"


def test_markup_in_names_stays_text_in_plots(lab, sign_in):
    client = lab.client("operator")

    def added(path, **request):
        return client.post(f"/api/v1{path}", **request).raise_for_status().json()["id"]

    upload = {
        "data": LABELS | {"data_state": "corrected"},
        "files": {"file": (f"{FILE_STEM}.s2p", TRL["device.s2p"])},
    }
    runs = [added("/runs", **upload) for _ in "12"]
    limit = {"parameter": "S21", "kind": "max", "start_hz": 3e9, "stop_hz": 4e9, "value": 0}
    mask = added("/masks", json={"name": HOSTILE, "limits": [limit]})
    for run in runs:
        added(f"/runs/{run}/saved-analyses", json={"analysis": "mask", "settings": {"mask": mask}})
        added(f"/runs/{run}/saved-analyses", json={"analysis": "passivity"})
    budget = added("/budgets", json=BUDGET)

    page, compare = sign_in("viewer"), f"/compare/?run={runs[0]}&run={runs[1]}"
    for url in (compare, f"{compare}&view=trend&figure=largest_gain_db&by=serial"):
        page.goto(url)
        expect(page.locator(".js-plotly-plot svg text", has_text=AS_TYPED).first).to_be_attached()
        expect(page.locator(MADE_INTO_MARKUP)).to_have_count(0)
    for url in (f"/runs/{runs[0]}/", f"/tools/budgets/{budget}/"):
        page.goto(url)
        expect(page.locator("main")).to_contain_text(AS_TYPED)
        expect(page.locator(MADE_INTO_MARKUP)).to_have_count(0)

    client.post("/api/v1/runs/change", json={"runs": runs, "action": "bin"}).raise_for_status()
    for path in (f"/masks/{mask}", f"/budgets/{budget}"):
        client.delete(f"/api/v1{path}").raise_for_status()
