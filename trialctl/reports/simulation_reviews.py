"""What a simulation's tables say of the committee's reviews."""

from collections.abc import Sequence

from trialctl.simulation.results import Characteristics

LABELS = {
    "lowest-dose-toxic": "Pause: the lowest dose is toxic",
    "run-of-dlts": "Pause: four DLTs in a row",
    "return-to-toxic-dose": "No rise: back to a toxic dose",
    "other-group-toxic": "No rise: toxic in the other group",
    "pending-could-reverse": "No rise: pending patients could reverse it",
}


def review_note(cells: Sequence[Characteristics]) -> str:
    sizes = {code: share.trials for cell in cells for code, share in (cell.reviews or {}).items()}
    most = max(sizes.values())
    fewer = sizes.get("pending-could-reverse", most)
    of_pending = f", or the first {fewer:,} for pending patients" if fewer < most else ""
    return (
        "The simulation takes every review to be passed, so each virtual patient gets the model’s dose. "
        f"These are the trials in which a review would have held a dose, among the first {most:,}{of_pending}. "
        "Deaths, other harms and reduced doses are not simulated, so a live trial can have more reviews."
    )
