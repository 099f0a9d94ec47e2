"""Stand-ins for typesetting and PAdES, for tests of the workflow that would spend seconds on each PDF."""


def install(patch):
    """`patch` is monkeypatch.setattr, or setattr in a process of its own."""
    from trialctl.audit import stored_report
    from trialctl.reports import headline, render, signing

    patch(render, "render_report", lambda content, evidence: b"%PDF " + evidence)
    patch(headline, "require_headline", lambda *_: None)
    patch(signing, "sign_report", lambda pdf, role, *_: pdf + role.encode())
    patch(stored_report, "stored_report_problems", lambda *_: ())
