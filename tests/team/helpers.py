from decimal import Decimal

import pytest

from trialctl.service.notifications import inbox
from trialctl.trial.entries import Enrolment

on_both_databases = pytest.mark.parametrize("database", ["sqlite", "postgresql"])


def enrol(site, who, code, day=None, **more):
    return site.record(Enrolment(patient=code, dose=Decimal(17), dosed_on=day or site.today, **more), by=who)


def deviations(receipt):
    return receipt.events[-1].event.cover.deviations


def kinds(site, who):
    return sorted(one.kind for one in inbox.inbox(site.as_(who)) if not one.read)


def read_everything(site):
    site.sql("UPDATE notifications SET read = created, mail_due = NULL")
