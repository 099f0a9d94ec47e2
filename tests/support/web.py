"""The web application through Flask's test client, filling in forms as a browser would."""

from lxml import html

from tests.support.site import PASSWORD
from trialctl.web.app import create_app

# The least that the design form accepts.
ESSENTIALS = {
    "trial": "T",
    "title": "5-FU (test)",
    "theta": "1/3",
    "dlt_window_days": "28",
    "max_patients": "33",
    "doses.unit": "mg/m²",
    "doses.min": "140",
    "doses.max": "425",
    # The classical design, in place of the one that the form begins with.
    "ready": "classical",
    "cohort_size": "1",
}


class Page:
    def __init__(self, visitor, response):
        self.visitor, self.response, self.status = visitor, response, response.status_code
        self.path = response.request.full_path.rstrip("?")
        self.tree = html.fromstring(response.text) if response.mimetype == "text/html" else None

    @property
    def text(self):
        return " ".join(self.tree.text_content().split())

    @property
    def form(self):
        return self.tree.xpath("//main//form[@method='post']")[0]

    def value(self, name):
        return self.form.fields[name]

    def press(self, label, **values):
        """Send the form by the button that starts with `label`."""
        [button] = [one for one in self.form.xpath(".//button") if one.text_content().strip().startswith(label)]
        fields = {}
        for name, value in self.form.form_values():
            fields.setdefault(name, []).append(value.removeprefix("\r\n"))
        assert values.keys() <= set(self.form.inputs.keys()), f"no such field among {sorted(values)}"
        fields |= values | ({button.get("name"): button.get("value")} if button.get("name") else {})
        return self.visitor.post(self.form.get("action") or self.path, fields)

    def follow(self, label):
        links = [one for one in self.tree.xpath("//a") if " ".join(one.text_content().split()).startswith(label)]
        assert links, f"no link {label!r} on {self.path}: {self.text}"
        return self.visitor.get(links[0].get("href"))


class Visitor:
    def __init__(self, app):
        self.client = app.test_client()

    def get(self, path):
        return Page(self, self.client.get(path, follow_redirects=True))

    def post(self, path, fields):
        return Page(self, self.client.post(path, data=fields, follow_redirects=True))

    def log_in(self, name, password=PASSWORD):
        return self.get("/login").press("Log in", account=name, password=password)


class Web:
    def __init__(self, site, **settings):
        self.app = create_app(site.installation, **settings)
        self.app.testing = True

    def anonymous(self):
        return Visitor(self.app)

    def as_(self, name):
        visitor = self.anonymous()
        assert visitor.log_in(name).status == 200
        return visitor
