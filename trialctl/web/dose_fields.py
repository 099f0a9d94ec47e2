"""Where the levels have names, the fields in which a dose is entered offer them."""

from typing import Any, TypeVar, cast

from trialctl.web import access, forms

F = TypeVar("F", bound=forms.Form)
_FIELDS = ("dose", "mtd", "phase_2_dose")
_OTHER_REGIMEN = "For a regimen that is not listed, choose the nearest higher level, and give a reason."


def with_dose_fields(base: type[F]) -> type[F]:
    doses = access.trial_status().doses
    if not (doses.names and doses.levels):
        return base
    fields = {}
    for name in _FIELDS:
        if usual := getattr(base, name, None):
            label, hint = usual.args[0], usual.kwargs["description"]
            required = "required" in usual.kwargs["validators"][0].field_flags
            field: Any  # not yet bound to a form
            if doses.are_regimens:
                choices = [("", "Choose…" if required else "Not given"), *((one, one) for one in doses.names)]
                field = forms.menu(label, choices, f"{hint} {_OTHER_REGIMEN}" if required else hint, required=required)
                # The design's own check names the levels.
                field.kwargs["validate_choice"] = False
            else:
                levels = "; ".join(map(doses.label, doses.levels))
                hint = f"{hint} Type the amount in {doses.unit}, or the name: {levels}.".strip()
                field = forms.line(label, hint, required=required)
            field.creation_counter = usual.creation_counter  # its place in the form
            fields[name] = field
    return cast(type[F], type(base.__name__, (base,), fields))
