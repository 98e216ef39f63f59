"""Reads pages as a browser would: their links, their forms, and any of HOSTILE that became markup."""

from collections import Counter
from dataclasses import dataclass, field
from html.parser import HTMLParser
from urllib.parse import parse_qsl, urljoin, urlsplit

from django.urls import resolve

from tests.security.world import rules

LINKS = ("href", "hx-get", "src")


@dataclass
class Form:
    method: str
    url: str
    values: dict = field(default_factory=dict)  # What it would send as it stands.
    others: dict = field(default_factory=dict)  # Its unticked boxes.
    buttons: list = field(default_factory=list)
    files: list = field(default_factory=list)


class Page(HTMLParser):
    def __init__(self, url, text):
        super().__init__()
        self.url, self.links, self.forms, self.injected = url, [], [], []
        self._form = self._open = self._tag = None
        self.feed(text)

    def handle_starttag(self, tag, attrs):
        attrs, self._tag = dict(attrs), tag
        if any("zq" in name or name.startswith("on") for name in attrs):
            self.injected.append(self.get_starttag_text())
        for name, value in attrs.items():
            if (name in LINKS or name.startswith("data-")) and (value or "").startswith(("/", "?")):
                self.links.append(urljoin(self.url, value))
        if tag == "form":
            method = "POST" if "hx-post" in attrs else attrs.get("method", "get").upper()
            target = attrs.get("hx-post") or attrs.get("hx-get") or attrs.get("action") or self.url
            self._form = Form(method, urljoin(self.url, target))
            self.forms.append(self._form)
        elif self._form:
            self._control(tag, attrs)

    def _control(self, tag, attrs):
        form, name, kind = self._form, attrs.get("name"), attrs.get("type")
        if target := attrs.get("formaction") or attrs.get("hx-post"):
            self.forms.append(Form("POST", urljoin(self.url, target), form.values, form.others))
        if tag == "option" and ("selected" in attrs or not form.values.get(self._open)):
            form.values[self._open] = attrs.get("value") or ""
        elif not name or name == "csrfmiddlewaretoken":
            return
        elif tag in ("select", "textarea"):
            self._open, form.values[name] = name, ""
        elif tag == "button":
            form.buttons.append({name: attrs.get("value") or ""})
        elif kind == "file":
            form.files.append(name)
        elif kind in ("checkbox", "radio") and "checked" not in attrs:
            form.others[name] = attrs.get("value") or "on"
        else:
            form.values[name] = attrs.get("value") or (
                "1" if "required" in attrs or kind == "checkbox" else ""
            )

    def handle_data(self, data):
        if self._tag == "b" and data.startswith("zq"):
            self.injected.append(f"<b>{data}")
        elif self._tag == "textarea" and self._form:
            self._form.values[self._open] = data

    def handle_endtag(self, tag):
        self._tag = None
        if tag == "form":
            self._form = None


def shape_of(url):
    """What two addresses share if they differ only in their values."""
    parts = urlsplit(url)
    query = {
        (key, value if key in ("tab", "view", "analysis", "format") else "")
        for key, value in parse_qsl(parts.query)
    }
    return resolve(parts.path).route, tuple(sorted(query))


def crawl(world, client, *, thorough):
    """Each page and download that the routes give or their pages lead to: its address, answer and Page."""
    routes = [
        route
        for method, route, _ in rules()
        if method == "GET" and not route.startswith(("/api/", "/healthz"))
    ]
    runs = "&".join(f"run={pk}" for pk in world.values["run_id"])
    waiting = [f"/compare/?{runs}"]
    for route in routes:
        waiting += world.paths(route) if thorough else [world.path(route)]
    seen, shapes = set(waiting), Counter()
    for url in waiting:
        client.raise_request_exception = False  # So that one crash does not hide the next.
        response = client.get(url)
        client.raise_request_exception = True
        is_html = response.headers.get("Content-Type", "").startswith("text/html")
        page = Page(url, response.text if is_html else "")
        yield url, response, page
        for link in page.links:
            if "?" in link and link not in seen and not link.startswith(("/static/", "/api/", "/ws/")):
                seen.add(link)
                shapes[shape_of(link)] += 1
                if shapes[shape_of(link)] <= (3 if thorough else 1):
                    waiting.append(link)
