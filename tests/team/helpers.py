from decimal import Decimal

import pytest

from trialctl.service.notifications import inbox
from trialctl.service.trials import patients

on_both_databases = pytest.mark.parametrize("database", ["sqlite", "postgresql"])


def enrol(site, who, code, day=None, **more):
    return patients.enrol(site.as_(who), "T", code, Decimal(17), day or site.today, **more)


def deviations(receipt):
    return receipt.events[-1].event.cover.deviations


def kinds(site, who):
    return sorted(one.kind for one in inbox.inbox(site.as_(who)) if not one.read)


def read_everything(site):
    site.sql("UPDATE notifications SET read = created, mail_due = NULL")
