import io
import zipfile

import numpy as np
from playwright.sync_api import expect
from pypdf import PdfReader

from measurements import formats
from measurements.network import Network


def notch(centre_hz):
    frequency_hz = np.linspace(1e9, 3e9, 201)
    reflection = -0.98 / (1 + 40j * (frequency_hz / centre_hz - centre_hz / frequency_hz))
    s = np.array([[reflection, 1 + reflection], [1 + reflection, reflection]]).transpose(2, 0, 1)
    return Network(frequency_hz, s)


def chosen(name, content):
    return {"name": name, "mimeType": "application/octet-stream", "buffer": content}


def test_a_batch_is_uploaded_found_compared_and_reported(sign_in):
    first, second, third = (formats.render(notch(hz), "touchstone") for hz in (1.9e9, 2e9, 2.1e9))
    page = sign_in("operator")
    page.goto("/runs/")
    page.get_by_role("link", name="Upload", exact=True).click()
    page.get_by_label("Corrected: a calibration").check()
    page.get_by_label("Project").fill("Notches")
    page.get_by_label("Files", exact=True).set_input_files(
        [
            chosen("notch-alpha.s2p", first),
            chosen("cut.s2p", first[:-60]),
            chosen(
                "lot.zip", formats.make_zip({"notch-beta.s2p": second, "copy.s2p": first, "trap.s2p": third})
            ),
        ]
    )
    page.get_by_role("button", name="Upload").click()
    expect(page.locator("#summary")).to_have_text("3 added, 1 already there, 1 refused")
    expect(page.locator('[data-status="refused"]')).to_contain_text("line 202")

    page.get_by_role("link", name="See the archive").click()
    rows = page.locator("table.runs tbody tr")
    page.get_by_role("button", name="Filters").click()
    page.get_by_label("Project").fill("notches")
    page.get_by_label("Project").press("Tab")
    expect(rows).to_have_count(3)
    page.get_by_label("Search", exact=True).fill("beta")
    expect(rows).to_have_count(1)
    expect(page).to_have_url("/runs/?q=beta&project=notches")
    page.go_back()
    expect(rows).to_have_count(3)

    page.get_by_label("Tick notch-alpha.s2p").check()
    page.get_by_label("Tick notch-beta.s2p").check()
    page.get_by_role("button", name="Tag", exact=True).click()
    page.get_by_label("Tags", exact=True).fill("Lot 7")
    page.get_by_label("Tags", exact=True).press("Enter")
    page.get_by_role("link", name="lot 7").first.click()
    expect(rows).to_have_count(2)

    page.get_by_label("Tick all on this page").check()
    page.get_by_role("button", name="Export ticked").click()
    with page.expect_download() as download:
        page.get_by_role("link", name="Touchstone", exact=True).click()
    with zipfile.ZipFile(io.BytesIO(download.value.path().read_bytes())) as exported:
        beta, _, index = exported.namelist()
        assert (
            np.array_equal(formats.parse(exported.read(beta), beta).s, notch(2e9).s) and index == "runs.csv"
        )

    page.get_by_role("link", name="Compare", exact=True).click()
    expect(page.locator("#comparison .legendtext")).to_have_count(2)
    page.get_by_label("Search for a run").fill("trap")
    expect(page.get_by_label("Add a run")).to_contain_text("Choose from 1 found")
    page.get_by_label("Add a run").select_option(index=1)
    page.get_by_role("button", name="Add", exact=True).click()
    expect(page.locator("#comparison .legendtext")).to_have_count(3)

    page.get_by_role("link", name="notch-beta.s2p").click()
    page.get_by_label("Comment", exact=True).fill("The second connector was loose.")
    page.get_by_role("button", name="Add comment").click()
    expect(page.locator("#comments li")).to_contain_text("was loose")
    page.get_by_role("button", name="Download", exact=True).click()
    with page.expect_download() as download:
        page.get_by_role("link", name="PDF report").click()
    report = " ".join(sheet.extract_text() for sheet in PdfReader(download.value.path()).pages)
    assert "notch-beta.s2p" in report and "Notches" in report


def drop(page, *files):
    """As the system does it, with files on disk."""
    session = page.context.new_cdp_session(page)
    data = {"items": [], "files": [str(file) for file in files], "dragOperationsMask": 1}
    for kind in ("dragEnter", "dragOver", "drop"):
        session.send("Input.dispatchDragEvent", {"type": kind, "x": 400, "y": 400, "data": data})


def test_files_dropped_on_the_list_are_queued_and_can_be_cancelled_or_uploaded(sign_in, tmp_path):
    files = [tmp_path / f"dropped-{number}.s2p" for number in (1, 2)]
    for file, centre_hz in zip(files, (1.4e9, 1.5e9), strict=True):
        file.write_bytes(formats.render(notch(centre_hz), "touchstone"))
    page = sign_in("operator")
    page.goto("/runs/")
    drop(page, *files)
    expect(page.locator("#summary")).to_have_text("2 waiting")
    expect(page).to_have_url("/runs/upload/")
    page.get_by_role("button", name="Cancel").press("Enter")
    expect(page.locator("#queue")).to_be_hidden()
    expect(page.get_by_label("Files", exact=True)).to_be_focused()

    drop(page, files[1])
    page.get_by_label("Corrected: a calibration").check()
    page.get_by_role("button", name="Upload").press("Enter")
    expect(page.locator("#summary")).to_have_text("1 added")
    expect(page.get_by_role("link", name="See the archive")).to_be_focused()
    page.go_back()
    expect(page.get_by_role("link", name="dropped-2.s2p")).to_be_visible()
    expect(page.get_by_role("link", name="dropped-1.s2p")).to_have_count(0)
