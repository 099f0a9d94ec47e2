import pytest

from tests.support.browser import served
from tests.web.tour import busy_site, routes
from trialctl.web.access import permission_of
from trialctl.web.app import create_app

# Pages that a change to the routes or to the tour must not drop unnoticed.
MUST_REACH = {
    *("safety.suspect", "safety.dismiss", "safety.toxicity", "safety.death"),
    *("corrections.correct", "corrections.void"),
    *("recommendations.committee", "recommendations.close", "conduct.unlock"),
}


@pytest.fixture
def site(copy_of):
    return copy_of("sqlite", busy_site)


def test_axe_finds_nothing_serious_on_any_page_at_any_width(site, log_in, inspect):
    app, pages, seen = create_app(site.installation), {}, set()
    with served(site.installation) as address:

        def page_of(name):
            return pages.get(name) or pages.setdefault(name, log_in(address, name))

        for rule, path in routes(app):
            permission = permission_of(app, rule.endpoint)
            role = next((role for role in permission.roles if role != "admin" or len(permission.roles) == 1), "auditor")
            page = page_of(None if permission.scope == "public" else role)
            if "GET" in rule.methods and "text/html" in page.request.get(path).headers["content-type"]:
                assert page.goto(path).status == 200, path
                # The narrow layout changes tables alone.
                inspect(page, rule.endpoint, ("desktop", "phone") if page.locator("table").count() else ("desktop",))
                seen.add(rule.endpoint)
        for name, path, picture in [
            ("sponsor", "/trials/T", "sponsor"),
            ("sponsor", "/trials/T/patients", "forbidden"),
            ("coordinator", "/trials/OPEN", "coordinator"),
            ("reviewer", "/trials/T", "reviewer"),
            ("outsider", "/", "no-trials"),
            ("statistician", "/trials/DRAFT", "draft"),
        ]:
            page_of(name).goto(path)
            inspect(page_of(name), picture)
    assert len(seen) > 45
    assert seen >= MUST_REACH
