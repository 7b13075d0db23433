"""Use the app as a browser with no script would, through Flask's test client."""

import html
import io
import re
import tomllib
from dataclasses import dataclass, field
from html.parser import HTMLParser

from werkzeug.datastructures import MultiDict

from caplink.app.server import make_app
from caplink.app.study.state import AppState


@dataclass
class Form:
    action: str = ""
    values: list = field(default_factory=list)
    buttons: list = field(default_factory=list)


class _Forms(HTMLParser):
    """Finds a page's forms, with the values that each would send."""

    def __init__(self, text):
        super().__init__()
        self.forms, self._open, self._control = {}, None, None
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        attributes = dict(attributes)
        if tag == "form":
            self._open = self.forms.setdefault(attributes.get("id", len(self.forms)), Form())
            self._open.action = attributes.get("action", "")
            return
        form = (
            self.forms.setdefault(attributes["form"], Form())
            if "form" in attributes
            else self._open
        )
        name, value = attributes.get("name"), attributes.get("value")
        if tag == "input" and attributes.get("type") in ("radio", "checkbox"):
            form.values += [[name, "on" if value is None else value]] * ("checked" in attributes)
        elif tag == "input" and attributes.get("type") != "file":
            form.values.append([name, value or ""])
        elif tag in ("select", "textarea"):
            self._control = tag, [name, None]
            form.values.append(self._control[1])
        elif tag == "option" and ("selected" in attributes or self._control[1][1] is None):
            self._control[1][1] = value
        elif tag == "button" and form:
            self._control = tag, [(name, value), ""]
            form.buttons.append(self._control[1])

    def handle_data(self, text):
        if self._control and self._control[0] != "select":
            self._control[1][1] = (self._control[1][1] or "") + text

    def handle_endtag(self, tag):
        if tag == "form":
            self._open = None
        if self._control and tag == self._control[0]:
            self._control = None


class Steward:
    """One window. `page` is the response that it shows."""

    def __init__(self, folder, beside=None):
        self.folder = folder
        self.app = beside.app if beside else make_app(AppState(folder, "A. Steward"))
        self.client, self.root = self.app.test_client(), f"/{self.app.config['token']}/"
        self.csrf = self.app.jinja_env.globals["csrf"]

    def open(self, path="", **query):
        self.page = self.client.get(self.root + path, query_string=query, follow_redirects=True)
        return self

    def post(self, path, values, **options):
        data = {"csrf": self.csrf} | values
        self.page = self.client.post(self.root + path, data=data, follow_redirects=True, **options)
        return self

    def upload(self, name, content, step="files"):
        content = content.encode() if isinstance(content, str) else content
        return self.post("files/upload", {"step": step, "files": (io.BytesIO(content), name)})

    def press(self, label, changes=None, value=None):
        """Send the form that has a button. A change to None unticks a box."""
        form, pressed = next(
            (form, pressed)
            for form in _Forms(self.page.text).forms.values()
            for pressed, text in form.buttons
            if text.strip().startswith(label) and value in (None, pressed[1])
        )
        return self._send(form, changes, [pressed] * bool(pressed[0]))

    def change(self, changes):
        """Change controls of the screen's own form, which the script then sends."""
        forms = _Forms(self.page.text).forms.values()
        return self._send(next(form for form in forms if not form.action), changes, [])

    def _send(self, form, changes, pressed):
        data = MultiDict([*map(tuple, form.values), *pressed])
        for name, value in (changes or {}).items():
            data.setlist(name, value if isinstance(value, list) else [value] * (value is not None))
        action = form.action or self.page.request.full_path
        self.page = self.client.post(action, data=data, follow_redirects=True)
        return self

    def value_of(self, name):
        forms = _Forms(self.page.text).forms.values()
        return next(value for form in forms for own, value in form.values if own == name)

    def onward(self, until):
        """Go on, with every proposal, as far as a screen."""
        while self.screen != until:
            label = re.search(r'name="continue"[^>]*>([^<]+)', self.page.text)[1].strip()
            assert self.press(label).page.status_code == 200, self.text
        return self

    @property
    def screen(self):
        return self.page.request.path.removeprefix(self.root)

    @property
    def text(self):
        return " ".join(html.unescape(re.sub(r"<[^>]+>", " ", self.page.text)).split())

    @property
    def study_text(self):
        return (self.folder / "study.toml").read_text("utf-8")

    @property
    def settings(self):
        return tomllib.loads(self.study_text)
