"""Worked cases, with answers from a separate quadrature implementation."""

from trialctl.engine.reference.core import CORE_CASES
from trialctl.engine.reference.covariates import COVARIATE_CASES
from trialctl.engine.reference.models import MODEL_CASES
from trialctl.engine.reference.rules import RULE_CASES

REFERENCE_CASES = (*CORE_CASES, *RULE_CASES, *MODEL_CASES, *COVARIATE_CASES)
