"""Seeded requests, as a busy team would send them: mostly sensible, but also late, mistyped, misplaced or sent twice.

They are chosen from the model's state alone, so a seed gives the same trial whatever the real code does.
"""

from datetime import timedelta
from decimal import Decimal

from tests.trial.reference.model import ROLES, STRENGTH
from tests.trial.reference.reviews import DLT, NO_DLT, NOT_EVALUABLE

PEOPLE = ("statistician", "investigator", "coordinator")
TERMS = ("Rash", "Sepsis")
CATEGORIES = (None, "toxicity", "toxicity", "consent", "progression")
STATED = tuple(filter(None, STRENGTH))
WHY = "As in the notes"
# What goes wrong in a trial that is otherwise well run. Each leads to some of the reviews.
TROUBLES = ("early DLTs", "later DLTs", "haste", "doses", "shares", "late harm")
REPORTING = ("recommend", "choose", "sign", "approve", "decline", "withdraw_report", "hold", "resume")
WEIGHTS = {
    **{"enrol": 3, "resolve": 5, "withdraw": 4, "toxicity": 5, "death": 2, "suspect": 2, "dismiss": 1, "void": 4},
    **{"correct": 5, "correct_toxicity": 3, "correct_death": 2, "correct_withdrawal": 2, "wait": 3},
    **{"recommend": 2, "sign": 1, "approve": 1, "hold": 1.5, "resume": 0.5},
    **{"choose": 1.5, "decline": 0.7, "withdraw_report": 0.7},
}


class Team:
    """Each request is its name, who sends it, and its fields. The method of that name gives the fields."""

    def __init__(self, model, random):
        self.model, self.random, self.last, self.code, self.codes = model, random, None, None, 0
        # With none, the team seldom asks for a dose, and spends its time on the harms of a patient or two.
        self.tidiness = random.choice((0, 0, 0.4, 0.6, 0.85, 0.97, 0.97, 0.97, 0.97, 0.97))
        self.trouble = random.choice(TROUBLES)

    def request(self):
        if self.last and self.chance(0.2 if self.last[0] in ("decline", "withdraw_report") else 0.07):
            return self.last
        name, fields = (self.chance(self.tidiness) and self.due()) or self.follow_on() or self.anything()
        allowed = ROLES.get(name, PEOPLE)
        others = [person for person in PEOPLE if person not in allowed]
        by = self.pick(*(others if others and self.chance(0.15 if name == "hold" else 0.04) else allowed))
        self.last = name, by, {key: value for key, value in fields.items() if value is not None}
        return self.last

    def pick(self, *options):
        return self.random.choice(options)

    def chance(self, probability):
        return self.random.random() < probability

    def sometimes(self, *options):
        return self.pick(*options) if self.chance(0.35) else None

    def due(self):
        """What moves the trial on."""
        model = self.model
        report = model.latest
        if model.paused("hold", "stop"):
            return None if self.chance(0.8 if model.paused("stop") else 0.4) else ("resume", {"reason": WHY})
        if report and report.pauses and report.approved and model.decision().dose and self.chance(0.7):
            return self.pick(("recommend", {}), ("choose", self.choose()))
        for code, patient in model.patients.items():
            if patient.suspicions:
                if self.chance(0.2):
                    return "resolve", {"patient": code, "outcome": DLT, "term": self.sometimes(*TERMS)}
                return "dismiss", {"patient": code, "reason": WHY}
            if patient.contradictions(model.least):
                return "void", {"patient": code, "what": "outcome", "reason": WHY}
            if not patient.outcome and (patient.died or patient.withdrawal):
                return "resolve", {"patient": code, "outcome": NOT_EVALUABLE, "resolved_on": model.today}
        if model.stands() and not report.approved:
            if report.choice and self.chance(0.15):
                return "decline" if report.signed else "withdraw_report", {"reason": WHY}
            return "approve" if report.signed else "sign", {}
        rising = model.dosing() and report.dose > model.current()
        ripe = self.trouble == "later DLTs" or (rising and self.trouble in ("shares", "late harm"))
        if self.chance(0.7 if ripe else 0.2) and (trouble := self.troubled()):
            return trouble
        if model.dosing():
            # News of a patient while places are open is what an approval must outlast, or not.
            if self.last[0] == "enrol" and self.chance(0.1):
                self.code = self.last[2]["patient"]
                return "suspect", {"patient": self.code}
            if (cohort := [code for code, patient in model.patients.items() if not patient.outcome]) and self.chance(
                0.3
            ):
                self.code, name = self.pick(*cohort), self.pick("resolve", "resolve", "withdraw", "toxicity", "death")
                fields = getattr(self, name)(model.patients[self.code]) | {"patient": self.code}
                return name, fields | ({"outcome": NOT_EVALUABLE} if name == "resolve" and self.chance(0.7) else {})
            if any(pause.ended[0] == model.today for pause in model.pauses):
                return "wait", {"days": 1}
            if report.approved[0] == model.today and self.chance(0.2):
                return "wait", {"days": 2}
            dosed_on = self.sometimes(report.approved[0]) or model.today
            return "enrol", {"patient": self.new_code(), "dose": model.dosing()[0], "dosed_on": dosed_on}
        refused = self.last and self.last[0] == "recommend" and not model.standing()
        patience = 0.5 if self.trouble in ("haste", "early DLTs") else 0.9
        for code, patient in model.patients.items():
            if not patient.outcome and not refused and self.chance(patience):
                if self.chance(self.risk(patient)):
                    return "resolve", {"patient": code, "outcome": DLT, "resolved_on": min(patient.end, model.today)}
                if patient.end > model.today:
                    return "wait", {"days": (patient.end - model.today).days}
                share = self.pick(20, 90, 90, 90, 90) if self.trouble == "shares" and not model.least else 90
                fields = {"outcome": NO_DLT, "resolved_on": patient.end, "dose_received": share}
                return "resolve", {"patient": code} | fields
        held = report and report.dose != report.allowed
        if refused or self.chance(0.7 if held else 0.1):
            return "choose", self.choose()
        return None if model.stands() and not report.dose and not report.pauses else ("recommend", {})

    def risk(self, patient):
        if patient.dose not in self.model.levels:
            return 0.7
        risks = {"early DLTs": 0.6, "later DLTs": 0.95 if patient.dose > 10 else 0, "haste": 0.2}
        return risks.get(self.trouble, 0.03)

    def troubled(self):
        model = self.model
        if self.trouble not in ("shares", "late harm"):
            dose = Decimal(self.pick(15, 15, 40)) if self.trouble == "doses" else model.last_dose()
            often = {"later DLTs": dose and dose > 10 and len(model.pending()) < 4, "doses": self.chance(0.4)}
            fields = {"dose": dose, "dosed_on": model.today, "reason": WHY}
            due = dose and model.room > 1 and often.get(self.trouble, self.chance(0.5))
            return due and ("enrol", {"patient": self.new_code()} | fields)
        cleared = [code for code, patient in model.patients.items() if patient.result == NO_DLT]
        if not cleared:
            return None
        self.code = self.pick(*cleared[-3:])
        about, today = {"patient": self.code}, model.today
        if self.trouble == "shares":
            return "correct", about | {"dose_received": self.pick(20, 20, 80), "reason": WHY}
        return self.pick(
            ("correct", about | {"term": self.pick(*TERMS), "grade": self.grade(), "reason": WHY}),
            ("withdraw", about | {"withdrawn_on": today, "category": "toxicity", "reason": WHY}),
            ("toxicity", about | self.toxicity(model.patients[self.code]) | {"onset_on": today}),
            ("death", about | {"died_on": today, "attribution": self.sometimes(*STATED)}),
        )

    def choose(self):
        model = self.model
        allowed = model.decision().dose
        choice = {"dose": self.pick(None, None, allowed, allowed, allowed, self.pick(*model.levels[:3], Decimal(15)))}
        if self.chance(0.08):
            choice = {"no_dose": True, "dose": self.sometimes(allowed)}
        choice |= {"patients": self.pick(1, 2, 3) if self.chance(0.2) else None}
        choice |= {"reason": WHY, "met_on": model.today, "attendees": "Ames, Bo"}
        if self.chance(0.15):
            day = model.today + timedelta(self.pick(-14, -1, 1))
            choice |= self.pick({"reason": None}, {"attendees": None}, {"met_on": None}, {"met_on": day})
        return choice

    def follow_on(self):
        """A suspicion is settled, or a harm is told again by another entry, a little different."""
        patient = self.model.patients.get(self.code)
        if not patient or self.chance(0.6):
            return None
        about = {"patient": self.code}
        if patient.suspicions and self.chance(0.7):
            sources = {fact.source for fact in patient.new_grounds()} & {"toxicity", "death"}
            if sources and self.chance(0.15):
                return f"correct_{min(sources)}", about | {"attribution": "unlikely", "reason": WHY}
            if self.chance(0.7):
                return "dismiss", about | {"reason": WHY}
            name, more = (
                self.pick(("resolve", {}), ("correct", {"reason": WHY})) if patient.outcome else ("resolve", {})
            )
            onset = self.sometimes(self.day(patient))
            return name, about | more | {"outcome": DLT, "resolved_on": onset, "term": self.sometimes(*TERMS)}
        if patient.result == DLT and not self.tidiness:
            return "void", about | {"what": self.pick("outcome", "enrolment"), "reason": WHY}
        if not patient.harms():
            return None
        harm = self.pick(*patient.harms())
        day = self.sometimes(self.day(patient)) or harm.day
        grade, term = self.sometimes(4, 5) or harm.grade or 4, self.sometimes(*TERMS) or harm.term
        about["attribution"] = self.sometimes(*STATED) or harm.attribution
        if not patient.outcome and self.chance(0.5):
            return "resolve", about | {"outcome": NOT_EVALUABLE, "resolved_on": day, "grade": grade, "term": term}
        if grade == 5 and self.chance(0.5):
            return "death", about | {"died_on": day}
        about["attribution"] = about["attribution"] or "possible"
        return "toxicity", about | {"onset_on": day, "grade": grade, "term": term or TERMS[0]}

    def anything(self):
        name = self.random.choices(list(WEIGHTS), list(WEIGHTS.values()))[0]
        if not self.tidiness and name in REPORTING and self.chance(0.7):
            name = "wait"
        if name in ("recommend", "sign", "approve"):
            return name, {}
        if name == "choose":
            return name, self.choose()
        if name in ("hold", "resume", "decline", "withdraw_report"):
            return name, {"reason": self.sometimes("Another reason") or WHY}
        if name == "wait":
            return name, {"days": self.pick(1, 1, 1, 2, 5, 14, 30)}
        patients = self.model.patients
        if name == "enrol" or not patients:
            return "enrol", self.enrol()
        # Trouble gathers on a patient, which is where the rules meet.
        has = {"correct_toxicity": "toxicities", "correct_death": "death", "correct_withdrawal": "withdrawal"}
        apt = [code for code, patient in patients.items() if getattr(patient, has.get(name, "dose"))]
        if self.code not in apt or self.chance(0.3 if self.tidiness else 0.1):
            self.code = self.pick(*(apt or list(patients))[-4:])
        return name, {"patient": "Nobody" if self.chance(0.02) else self.code} | getattr(self, name)(
            patients[self.code]
        )

    def new_code(self):
        self.codes += 1
        return f"P{self.codes}"

    def day(self, patient):
        """Around the edges of the DLT period and of today, or that of another entry."""
        today, day = self.model.today, timedelta(1)
        days = [patient.dosed_on, patient.dosed_on + day, patient.end - day, patient.end, patient.end + day, today]
        days += [fact.day for fact in patient.facts()]
        return self.pick(patient.dosed_on - day, today + day) if self.chance(0.07) else min(self.pick(*days), today)

    def event(self, patient):
        return self.pick(None, patient.entry, *(fact.entry for fact in patient.toxicities * 3))

    def grade(self):
        return self.pick(2, 3, 4, 4, 4, 5)

    def enrol(self):
        model = self.model
        approved = [report.dose for report in model.reports if report.dose][-2:]
        return {
            "patient": self.code if self.code and self.chance(0.1) else self.new_code(),
            "dose": self.pick(Decimal(10), Decimal(20), *approved, *approved, *approved),
            "dosed_on": model.today - timedelta(self.pick(0, 0, 0, 0, 1, 1, 2, 14, -1)),
            "reason": self.pick(None, WHY),
        }

    def resolve(self, patient):
        return {
            "outcome": self.pick(DLT, NO_DLT, NO_DLT, NOT_EVALUABLE),
            "resolved_on": None if self.chance(0.15) else self.day(patient),
            "term": self.sometimes(*TERMS),
            "grade": self.pick(None, self.grade()),
            "attribution": self.sometimes(*STATED),
            "dose_received": self.pick(None, 74, 75, 100),
            "reason": self.sometimes(WHY),
        }

    def withdraw(self, patient):
        return {"withdrawn_on": self.day(patient), "category": self.pick(*CATEGORIES), "reason": WHY}

    def toxicity(self, patient):
        fields = {"onset_on": self.day(patient), "term": self.pick(*TERMS), "grade": self.grade()}
        return fields | {"attribution": self.pick(*STATED), "serious": self.chance(0.2)}

    def death(self, patient):
        return {"died_on": self.day(patient), "attribution": self.sometimes(*STATED), "cause": self.sometimes(*TERMS)}

    def suspect(self, patient):
        return {"onset_on": self.pick(None, self.day(patient)), "term": self.sometimes(*TERMS)}

    def dismiss(self, patient):
        return {"reason": WHY}

    def void(self, patient):
        sources = [fact.source for fact in patient.facts()]
        what = self.pick("enrolment", self.pick("outcome", "withdrawal", "toxicity", "death"), *sources, *sources)
        with_outcome = self.chance(0.5 if what in ("withdrawal", "death") else 0.03)
        event = self.event(patient) if what == "toxicity" else None
        return {"what": what, "reason": WHY, "with_outcome": with_outcome, "event": event}

    def some(self, **fields):
        return {name: fields[name] for name in self.random.sample(list(fields), self.pick(1, 1, 2))} | {"reason": WHY}

    def correct(self, patient):
        if self.chance(0.8 if not patient.outcome else 0.25):
            dosed_on = patient.dosed_on + timedelta(self.pick(-14, -1, 1, 2))
            code = self.pick(self.new_code(), self.new_code(), next(iter(self.model.patients)))
            return self.some(dose=Decimal(self.pick(10, 20)), dosed_on=dosed_on, code=code)
        return self.some(
            resolved_on=self.day(patient),
            term=self.pick("", *TERMS),
            grade=self.pick(0, self.grade(), self.grade()),
            attribution=self.pick("", *STATED),
            dose_received=self.pick("", 74, 75),
        ) | {"outcome": self.sometimes(DLT, DLT, NO_DLT, NOT_EVALUABLE)}

    def correct_toxicity(self, patient):
        return self.some(**self.toxicity(patient)) | {"event": self.event(patient)}

    def correct_death(self, patient):
        return self.some(died_on=self.day(patient), attribution=self.pick("", *STATED), cause=self.pick("", *TERMS))

    def correct_withdrawal(self, patient):
        return self.some(withdrawn_on=self.day(patient), category=self.pick(*CATEGORIES))
