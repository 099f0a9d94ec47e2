"""The commented design that `design template` writes."""

TEMPLATE = """\
# A trialctl design. The values are an example: replace them with your protocol's,
# then run `trialctl design check` on this file. Lines that start with # are optional.

title = "5-FU"
method = 1                  # the version of the rules that give each dose
theta = "1/3"               # the probability of a DLT at the MTD: a number or a fraction in quotes
dlt_window_days = 28
max_patients = 33
cohort_size = 1

[doses]
unit = "mg/m²"
min = 140                   # the MTD is taken to lie between min and max
max = 425
# start = 140               # default: the lowest allowed dose
# Give levels or step. With neither, any dose is allowed, rounded down to four significant digits.
# levels = [140, 200, 260, 340, 425]
# step = 15                 # min, min + step, ...
# To allow rounding up, set both:
# t1 = 10                   # how far above the model's dose, in the dose's unit
# t2 = 0.05                 # how far above alpha its overdose probability may be

[model]
kind = "logistic"           # the other kinds are listed below
link = "logit"              # or "probit"
rho0 = { prior = "beta", a = 1, b = 1 }   # the risk at min, as a share of theta
mtd = { prior = "uniform" }               # or { prior = "beta", a = 2, b = 3 }, from min to max
# follow_up = "weighted"    # for late toxicity: pending patients count by the share of the window observed
# Other priors:
#   rho0 = { prior = "fixed", value = 0.05 }
#   mtd = { prior = "uniform", max = 600 }
#   mtd = { prior = "normal", mean = 280, sd = 90 }, or "lognormal"
# Other kinds, with the keys that take the place of link, rho0 and mtd:
#   "hazards": rho0, mtd
#   "flexible-range": rho0, rho1
#   "one-parameter": zero_dose, top_dose, epsilon, beta_min, beta_max
#   "blrm": reference_dose, mean, sd, correlation
#   "crm": intercept, slope

[alpha]                     # the highest acceptable probability that a dose is above the MTD
start = 0.25
# increment = 0.05          # alpha = start + increment * floor((k - after) / every), up to max
# max = 0.5
# after = 8
# every = 1
# count = "resolved"        # what k counts: "enrolled", "resolved" or "no-dlt"
# Or, in place of the keys above, patient by patient: values = [0.25, 0.25, 0.3, 0.35]

[rules]
no_skipping = true          # at most one level up, or without levels max_fold times the dose
# max_fold = 2
# escalate_from = "highest-tolerated"     # or "last-dose"
coherent = true             # no escalation straight after a DLT
stop_if_first_dlt = true    # stop if the first patient has a DLT at the lowest dose
safety_stop = true          # exclude doses whose own counts show them too toxic
# safety_min_patients = 3
# safety_probability = 0.95

[stopping]
at_max_patients = true
# replace_not_evaluable = false           # true: they do not count towards max_patients
# patients_at_dose = 9      # stop when this many have been evaluated at the next dose
# interval_width = 100      # stop when the MTD's 95% interval is no wider, in the dose's unit
mtd_estimate = "selection"  # as the doses are selected; or "quantile", "median" or "mean"

# Patients of earlier studies inform the model and enter no count. One block each:
# [[pilot]]
# dose = 140
# dlt = false
"""
