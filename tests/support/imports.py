"""Reading a file and using it in one step, as a command does."""

from trialctl.service.trials import imports, reconciliation
from trialctl.service.trials.readings import GivenFile


def import_file(session, trial, content, name, layout, reason="", site=None):
    read = imports.read_for_import(session, trial, GivenFile(content, name, layout))
    return imports.import_patients(session, trial, read, reason, site)


def reconcile_file(session, trial, content, name, layout):
    return reconciliation.reconcile(session, trial, GivenFile(content, name, layout))
