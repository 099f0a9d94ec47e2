"""The pages. Each module has a `blueprint`, and is named here."""

PAGES = (
    "logins",
    "home",
    "account",
    "tokens",
    "second_factor",
    "admin",
    "overview",
    "patients",
    "safety",
    "recommendations",
    "design",
    "drafting",
    "conduct",
    "team",
    "imports",
    "simulations",
    "projections",
    "audit",
    "queries",
    "files",
)
