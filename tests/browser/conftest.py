import pytest

# Playwright acts on a control as soon as it is parsed, which may be before the page's scripts have run.
# It does wait for one that is disabled.
DISABLED_WHILE_LOADING = """
new MutationObserver((_, observer) => {
  observer.disconnect();
  document.documentElement.ariaDisabled = true;
}).observe(document, { childList: true });
addEventListener("load", () => (document.documentElement.ariaDisabled = null));
"""


@pytest.fixture
def sign_in(sign_in):
    def open_page(*account, **look):
        page = sign_in(*account, **look)
        page.add_init_script(DISABLED_WHILE_LOADING)
        page.emulate_media(reduced_motion="reduce")  # Nothing glides away between a look and a press.
        return page

    return open_page
